"""The database: tables, opening it, writing and reading."""
