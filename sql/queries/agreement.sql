-- Entities in the top third of senders or receivers in the latest network of more than one study.
-- A study whose index is within its noise floor has no vote.
with latest as (
    select study, node, entity, emits, receives from roles
    where study in (select study from studies where parent is null)
        and study not in (select study from headlines group by study having arg_max_null(value <= noise_floor, date))
    qualify date = max(date) over (partition by study)
), ranked as (
    select study, entity, role, amount > 0 and rank() over peers <= ceil(count(*) over (partition by study, role) / 3)
        and amount > min(amount) over (partition by study, role) as leads
    from (unpivot latest on emits, receives into name role value amount)
    window peers as (partition by study, role order by amount desc)
)
select role, entity, count(distinct study) filter (leads) as leads_in, count(distinct study) as appears_in,
    string_agg(distinct study, ', ' order by study) filter (leads) as studies
from ranked
group by role, entity
having leads_in > 1
order by role, leads_in desc, appears_in, entity
