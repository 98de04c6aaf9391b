-- Tests that reject at `p` (0.05), explosive fits, exclusions and failures, when each was last computed.
-- Tests of significance, and ADF, are left out: for them rejection is a finding and no fault. So are uncalibrated tests.
with latest as (
    select study, scope, test, max(date) as date from diagnostics
    where study = coalesce($study, study)
    group by study, scope, test
), ends as (
    select study, scope, max(date) as last_date from latest group by study, scope
)
select study, scope, date, quantile, layer, node, test, statistic, p_value, note
from diagnostics
join latest using (study, scope, test, date)
join ends using (study, scope)
where (
        p_value < coalesce($p::double, 0.05) and test not in ('adf', 'top_emitter', 'scoreboard')
        and not regexp_matches(test, '^(wald|lr_|diebold_mariano|rank_|vuong)')
        and not coalesce(note ^@ 'uncalibrated', false)
    )
    or note = 'explosive' or test = 'warning'
    or (test in ('excluded', 'failed') and date = last_date)
order by study, test, p_value, node, quantile
