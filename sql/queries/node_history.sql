-- What a node or entity sent and received over time. The default is each study's latest top sender.
with leaders as (
    select study, arg_max(node, (date, emits)) as node from roles where emits is not null group by study
)
select study, date, node, emits, receives, emits - receives as net
from roles
where study = coalesce($study, study)
    and case when $node is null then (study, node) in (select (study, node) from leaders)
        else $node in (node, entity) end
order by study, node, date
