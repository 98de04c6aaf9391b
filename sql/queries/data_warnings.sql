-- Expectations that the latest load of each source broke.
select name as source, severity, unexpected, message
from checks
where subject = 'source' and not passed and name = coalesce($source, name)
order by severity, name, expectation
