-- Each study's headline index: its latest value, change, percentile in its own history, noise floor and p-values.
-- An index of other series than the window before has no change, and `membership` says who left or joined.
with placed as (
    select study, scope, label, date, value, suspect,
        last_value(noise_floor ignore nulls) over earlier as noise_floor,
        value - lag(value) over earlier as change,
        100 * cume_dist() over (partition by study order by value) as percentile,
        count(*) over (partition by study) as history
    from headlines
    where study = coalesce($study, study)
    window earlier as (partition by study order by date)
    qualify date = max(date) over (partition by study)
), inferred as (
    select indices.study, indices.scope, indices.date,
        max(indices.value) filter (indices.measure = 'total_p_value') as p_value,
        max(indices.value) filter (indices.measure = 'total_lower') as lower,
        max(indices.value) filter (indices.measure = 'total_upper') as upper,
        max(indices.value) filter (indices.measure = 'change_p_value') as change_p_value,
        max(indices.value) filter (indices.measure = 'change_entering') as change_entering,
        max(indices.value) filter (indices.measure = 'change_leaving') as change_leaving
    from indices
    join studies on indices.study = studies.study and indices.layer = studies.layer
        and indices.quantile is not distinct from studies.quantile
    group by indices.study, indices.scope, indices.date
), turnover as (
    select study, scope, date, note as membership from diagnostics where test = 'membership'
)
select study, label, date, value, case when membership is null then change end as change,
    case when history > 1 then percentile end as percentile, noise_floor,
    p_value, lower, upper, change_p_value, change_entering, change_leaving, membership, suspect
from placed
left join turnover using (study, scope, date)
left join inferred using (study, scope, date)
order by study
