"""From a file's bytes to its rows: CSV and its relatives, JSON and Parquet.

A format is a function that yields `base.rows.Rows`. `files/dispatch.py` chooses among them, and
says how to add one.
"""
