"""The result tables: their columns, and how they are made, stored and merged.

Read `columns.py` first, and then `aggregate.py`, which turns a sweep's fit files into the tables.
"""
