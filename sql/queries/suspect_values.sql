-- Stored values that look wrong, the line that would withdraw each, and the studies whose latest index rests on it.
with latest as (
    select study, arg_max(scope, date) as scope, max(date) as date from headlines group by study
), resting as (
    select series, first_date, string_agg(study, ', ' order by study) as latest_of
    from suspect_spans
    join latest using (study)
    where scope = 'full' or date between first_window and last_window
    group by series, first_date
)
select series, first_date, last_date, kind, note, latest_of, exclude_line
from suspects
left join resting using (series, first_date)
where source = coalesce($source, source)
order by first_date desc, series
