"""The Prefect and MLflow servers that spillnet starts, on loopback only."""
