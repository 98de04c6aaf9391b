-- Every view's columns, and what they mean.
select table_name as view, column_name as "column", data_type as type, comment
from duckdb_columns()
where database_name = current_database() and schema_name = 'main' and not internal
    and table_name = coalesce($view, table_name)
order by table_name, column_index
