"""Reading users' files: sources, tables, column names, values, ids and shapes."""
