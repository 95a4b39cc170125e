"""Lengths of time, in the µs in which incidents are dated."""

HOUR = 3_600_000_000
DAY = 24 * HOUR
