"""The result tables: their columns, aggregation, merging and loading."""
