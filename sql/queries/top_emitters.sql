-- The nodes that send most in each study, on the last date up to `date`.
with latest as (
    select study, date, node, emits from roles
    where study = coalesce($study, study) and date <= coalesce($date::date, date) and emits is not null
    qualify date = max(date) over (partition by study)
)
select study, date, row_number() over (partition by study order by emits desc, node) as rank, node, emits
from latest
qualify rank <= coalesce($top::integer, 5)
order by study, rank
