-- Each pair's connectedness and influence in networks of variance shares, on the last date up to `date`.
with links as (
    select edges.study, scope, date, source, target, weight
    from edges
    join studies on edges.study = studies.study and edges.layer = coalesce($layer, studies.node_layer)
        and edges.quantile is not distinct from
            case when $quantile = 'mean' then null else coalesce(try_cast($quantile as double), studies.quantile) end
    where edges.study = coalesce($study, edges.study) and scope = coalesce($scope, scope)
        and date <= coalesce($date::date, date)
        and edges.study in (select study from indices where measure = 'total_corrected')
), latest as (
    select * from links
    where (study, scope, date) in (select (study, max(scope), arg_max(date, (scope, date))) from links group by study)
), own as (
    select study, source as node, weight from latest where source = target
)
select sent.study, sent.scope, sent.date, sent.source, sent.target, sent.weight - back.weight as net,
    200 * (sent.weight + back.weight) / (sent.weight + back.weight + sender.weight + receiver.weight) as connectedness,
    coalesce(100 * (sent.weight - back.weight) / nullif(sent.weight + back.weight, 0), 0) as influence
from latest as sent
join latest as back on (back.study, back.source, back.target) = (sent.study, sent.target, sent.source)
join own as sender on (sender.study, sender.node) = (sent.study, sent.source)
join own as receiver on (receiver.study, receiver.node) = (sent.study, sent.target)
where (sent.weight, sent.target) > (back.weight, sent.source) -- each pair once, with its net sender as the source
order by sent.study, connectedness desc, sent.source, sent.target
