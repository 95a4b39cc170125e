"""Turns a file's rows into batches of validated events."""
