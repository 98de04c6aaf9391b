"""A result in words: for `spillnet explain`, the report, the alerts and Prefect alike."""
