"""Decides which kind of event a table holds, and which column holds which field."""
