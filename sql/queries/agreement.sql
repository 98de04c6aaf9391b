-- Entities in the top third of senders or receivers in the latest network of more than one study.
-- A study whose index is within its noise floor has no vote. `verdict` says if the entity's lead passed its tests twice.
with latest as (
    select study, scope, date, node, entity, emits, receives from roles
    where study in (select study from studies where parent is null)
        and study not in (select study from headlines group by study having arg_max_null(value <= noise_floor, date))
    qualify date = max(date) over (partition by study)
), named as (
    select study, scope, date, node, 'emits' as role, true as stands_out from diagnostics
    where test = 'top_emitter' and note = 'stands out' and (study, layer) in (select (study, node_layer) from studies)
), ranked as (
    select study, entity, role, stands_out, amount > 0 and rank() over peers <= ceil(count(*) over (partition by study, role) / 3)
        and amount > min(amount) over (partition by study, role) as leads
    from (unpivot latest on emits, receives into name role value amount)
    left join named using (study, scope, date, node, role)
    window peers as (partition by study, role order by amount desc)
)
select role, entity, count(distinct study) filter (leads) as leads_in, count(distinct study) as appears_in,
    string_agg(distinct study, ', ' order by study) filter (leads) as studies,
    count(distinct study) filter (stands_out) as stands_out_in,
    case
        when role = 'receives' then 'not tested'
        when stands_out_in > 1 then 'stands out'
        when max(stands_out_in) over (partition by role) > 1 then 'does not stand out'
        else 'none stands out'
    end as verdict
from ranked
group by role, entity
having leads_in > 1
order by role, leads_in desc, appears_in, entity
