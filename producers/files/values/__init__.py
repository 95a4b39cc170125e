"""Dates, numbers and rating scales, read from the text of cells."""
