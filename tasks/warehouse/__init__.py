"""The DuckDB warehouse: one private working database, and the snapshot published from it."""
