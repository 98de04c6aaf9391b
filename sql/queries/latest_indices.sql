-- Each study's headline index: its latest value, change, percentile in its own history and noise floor.
with placed as (
    select study, label, date, value, noise_floor,
        value - lag(value) over (partition by study order by date) as change,
        100 * cume_dist() over (partition by study order by value) as percentile,
        count(*) over (partition by study) as history
    from headlines
    where study = coalesce($study, study)
)
select study, label, date, value, change, case when history > 1 then percentile end as percentile, noise_floor
from placed
qualify date = max(date) over (partition by study)
order by study
