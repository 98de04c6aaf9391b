-- Alerts whose condition still holds.
select date, rule, message from alerts where is_open order by date desc, rule, subject
