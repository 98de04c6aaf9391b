-- The correlation between the rolling indices of each two of a sweep's variants, at every quantile.
-- A NULL quantile is the mean. `study` names the sweep.
with variants as (
    select coalesce(parent, study) as sweep, study, indices.quantile, indices.date, value
    from indices
    join studies using (study)
    where scope = 'rolling' and indices.layer = 'fevd' and indices.measure = 'total'
        and coalesce(parent, study) = coalesce($study, parent, study)
)
select one.sweep, one.quantile, one.study, other.study as other, corr(one.value, other.value) as correlation,
    count(*) as dates
from variants as one
join variants as other
    on one.sweep = other.sweep and one.date = other.date and one.quantile is not distinct from other.quantile
group by one.sweep, one.quantile, one.study, other.study
order by one.sweep, one.quantile, one.study, other.study
