"""Read events from CSV and JSON Lines files, as people really save them."""

from producers.files.layout import Layout
from producers.files.reader import read_files, read_lines

__all__ = ["Layout", "read_files", "read_lines"]
