-- Each study with results, and its model.
select study, model, label, retired from studies order by study
