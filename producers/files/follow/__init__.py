"""Reads a file as it grows or is rotated, and resumes from a saved cursor."""
