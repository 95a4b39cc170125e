"""Puts events in time order, on disk where they do not fit in memory."""
