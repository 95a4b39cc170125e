"""Gives each key a row number, and keeps fixed-size state and recent ids by row."""
