-- The full-sample total at each quantile, beside its noise floor.
select study, quantile, max(value) filter (measure = 'total') as total,
    max(value) filter (measure = 'total_null_p95') as noise_floor, total - noise_floor as above_noise
from indices
where scope = 'full' and layer = 'fevd' and study = coalesce($study, study)
group by study, quantile
order by study, quantile
