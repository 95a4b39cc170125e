"""Read events from CSV, JSON, Parquet, workbooks and archives, as people really save them.

`reader` runs the steps: `dispatch` picks a reader from `formats` or `containers`, which yields rows
of text; `columns` decides which column holds which field; `convert` makes events of the rows, with
the parsers in `values`; and `sorting` puts them in time order. `follow` does the same for a file
that is still being written.

To add a file format, see `dispatch.py`. To recognise another well-known export, add a row to
`columns/exports.py`, and for another kind of event, one to `columns/kinds/__init__.py`.
"""

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.reader import read_files, read_lines

__all__ = ["Layout", "read_files", "read_lines"]
