"""MLflow: a run for each fit of a study. The warehouse is the record, and MLflow follows it."""
