-- The nodes whose sending changed most over the last `days` (30) of each study.
with latest as (
    select study, date, node, emits from roles
    where study = coalesce($study, study)
    qualify date = max(date) over (partition by study)
), earlier as (
    select study, date, node, emits from roles
    where study = coalesce($study, study)
)
select latest.study, latest.node, earlier.date as since, latest.date, earlier.emits as before, latest.emits as now,
    latest.emits - earlier.emits as change
from latest
asof join earlier on latest.study = earlier.study and latest.node = earlier.node
    and latest.date - coalesce($days::integer, 30) >= earlier.date
where change is not null
qualify row_number() over (partition by latest.study order by abs(change) desc, latest.node) <= coalesce($top::integer, 5)
order by latest.study, abs(change) desc
