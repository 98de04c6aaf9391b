-- A study's headline network on the last date up to `date`. The row receives and the column sends.
with chosen as (
    select study, coalesce($layer, node_layer) as layer,
        case when $quantile = 'mean' then null else coalesce(try_cast($quantile as double), quantile) end as quantile
    from studies
    where study = coalesce($study, (select min(study) from studies where emits is not null))
), links as (
    select scope, date, source, target, weight
    from edges
    join chosen on edges.study = chosen.study and edges.layer = chosen.layer
        and edges.quantile is not distinct from chosen.quantile
    where date <= coalesce($date::date, date)
)
select date, target, source, weight
from links
where (scope, date) = (select max((scope, date)) from links)
order by target, source
