-- The nodes that send most in each study, on the last date up to `date`, and whether the first stands out.
with latest as (
    select study, scope, date, node, emits from roles
    where study = coalesce($study, study) and date <= coalesce($date::date, date) and emits is not null
    qualify date = max(date) over (partition by study)
), verdicts as (
    select study, scope, date, node as leader, note from diagnostics
    where test = 'top_emitter' and (study, layer) in (select (study, node_layer) from studies)
)
select study, date, row_number() over (partition by study order by emits desc, node) as rank, node, emits,
    case
        when note is null then 'not tested on this date'
        when note = 'stands out' and node <> leader then 'not the top emitter'
        else note
    end as verdict
from latest
left join verdicts using (study, scope, date)
qualify rank <= coalesce($top::integer, 5)
order by study, rank
