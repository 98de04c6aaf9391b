-- Whether each study's network helps to forecast: its out-of-sample loss over that with no links, and over a constant's.
with figures as (
    select study,
        max(value) filter (measure = 'loss_over_no_links') as loss_over_no_links,
        max(value) filter (measure = 'loss_over_constant') as loss_over_constant,
        max(value) filter (measure = 'exceedance_rate') as exceedance_rate,
        max(value) filter (measure = 'forecasts')::integer as forecasts
    from indices
    where layer = 'scoreboard'
    group by study
)
select study, quantile, note as verdict, p_value, loss_over_no_links, loss_over_constant, exceedance_rate, forecasts
from diagnostics
left join figures using (study)
where test = 'scoreboard' and study = coalesce($study, study)
order by study
