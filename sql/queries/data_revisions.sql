-- Stored values that a provider later changed, newest first.
select revised_at, series, date, old_value, new_value, new_value - old_value as change, reason
from revisions
where series glob coalesce($series, '*') or series = $series
order by revised_at desc, series, date
