"""Detects a move of the vector that sensors measure, against a robust fit of that vector."""
