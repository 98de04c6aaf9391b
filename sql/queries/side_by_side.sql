-- Two studies' headline indices on the first one's dates. The default is the first two by name.
with first_study as (
    select study, date, value from headlines where study = coalesce($study, (select min(study) from studies))
), second_study as (
    select study, date, value from headlines
    where study = coalesce($other, (select min(study) from studies where study not in (select study from first_study)))
)
select first_study.date, first_study.study, first_study.value, second_study.study as other,
    second_study.value as other_value, second_study.date as other_date
from first_study
asof left join second_study on first_study.date >= second_study.date
order by first_study.date
