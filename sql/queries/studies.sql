-- Each study with results, and its model.
select study, model, label from studies order by study
