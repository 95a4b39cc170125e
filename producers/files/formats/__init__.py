"""From a file's bytes to its rows: CSV and its relatives, JSON and Parquet."""
