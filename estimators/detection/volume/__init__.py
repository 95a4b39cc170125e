"""Follows the rate of a key's events, and finds its surges, falls and silences."""
