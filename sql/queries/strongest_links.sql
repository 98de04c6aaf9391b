-- The largest links in each study's latest headline network.
with links as (
    select edges.study, scope, date, source, target, weight, p_value
    from edges
    join studies on edges.study = studies.study and edges.layer = studies.node_layer
        and edges.quantile is not distinct from studies.quantile
    where edges.study = coalesce($study, edges.study) and source <> target and weight <> 0
), latest as (
    select study, max(scope) as scope, arg_max(date, (scope, date)) as date from links group by study
)
select study, date, source, target, weight, p_value
from links
join latest using (study, scope, date)
qualify row_number() over (partition by study order by abs(weight) desc, p_value, source, target) <= coalesce($top::integer, 10)
order by study, abs(weight) desc, p_value
