"""PostgreSQL: migrations, the batch transaction and queries. All SQL is here."""
