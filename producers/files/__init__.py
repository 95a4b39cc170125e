"""Read events from CSV and JSON Lines files, as people really save them."""

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.reader import read_files, read_lines

__all__ = ["Layout", "read_files", "read_lines"]
