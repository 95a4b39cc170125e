"""The HTTP side of a running process."""
