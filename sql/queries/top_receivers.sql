-- The nodes that receive most in each study, on the last date up to `date`.
with latest as (
    select study, date, node, receives from roles
    where study = coalesce($study, study) and date <= coalesce($date::date, date) and receives is not null
    qualify date = max(date) over (partition by study)
)
select study, date, row_number() over (partition by study order by receives desc, node) as rank, node, receives
from latest
qualify rank <= coalesce($top::integer, 5)
order by study, rank
