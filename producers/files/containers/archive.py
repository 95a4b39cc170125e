"""Zip archives, and the workbooks that are stored as one."""

import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO
from zipfile import BadZipFile, ZipFile, ZipInfo

from crowdshift.producers.files.base.diagnostics import Diagnostics, listed
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.containers.choice import choose_part
from crowdshift.producers.files.formats import source
from crowdshift.streams.errors import InputError, printable, quote

RowReader = Callable[[Iterator[bytes], source.UnpackingBudget], Iterator[Rows]]
TextReader = Callable[[Iterator[bytes], Layout, Diagnostics], Iterator[Rows]]

_JUNK = re.compile(r"(?i)(^|/)(__macosx/|\.[^/.]|~\$|thumbs\.db$|desktop\.ini$)|/$")
_NO_DATA = re.compile(
    r"(?i)(^|/)(readme|licen[cs]e|copying)[^/]*$|\.(md|pdf|html?|docx?|png|jpe?g|gif|svg|mp4)$"
)


def read_zip(
    file: IO[bytes],
    layout: Layout,
    budget: source.UnpackingBudget,
    read_inner: RowReader,
    read_text: TextReader,
) -> Iterator[Rows]:
    """Read the rows of the member or sheet that `layout` names, or that looks most like events.

    `read_inner` reads a member of any format, and `read_text` a sheet that was turned into CSV.
    """
    diagnostics = budget.diagnostics
    with _zip_errors(diagnostics):
        archive = ZipFile(file)
    names = set(archive.namelist())
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= names:
        raise diagnostics.unusable("this kind of workbook is not read; save it as xlsx or CSV")
    if "[Content_Types].xml" in names:
        from crowdshift.producers.files.containers.workbook import read_workbook

        # No member is ever read past the size that it declares.
        budget.spend(sum(member.file_size for member in archive.infolist()))
        yield from read_workbook(file, layout, diagnostics, read_text)
        return

    def read_member(member: ZipInfo, own_diagnostics: Diagnostics) -> Iterator[Rows]:
        own = source.UnpackingBudget(own_diagnostics, budget.packed, budget.unpacked)
        own.spend(member.file_size)
        return read_inner(_member_bytes(archive, member, own_diagnostics), own)

    members = {
        each.filename: each for each in archive.infolist() if not _JUNK.search(each.filename)
    }
    if layout.member is None:
        chosen = [name for name in members if not _NO_DATA.search(name)]
    elif layout.member in members:
        chosen = [layout.member]
    else:
        chosen = [name for name in members if PurePosixPath("/", name).match(layout.member or "/")]
    if not chosen:
        wanted = quote(layout.member) if layout.member else "file of data"
        held = printable(listed(list(members))) or "nothing"
        raise diagnostics.unusable(f"the zip archive has no {wanted}; it holds {held}")
    parts = {name: partial(read_member, members[name]) for name in chosen}
    yield from choose_part(parts, "--member", layout, diagnostics)


def _member_bytes(archive: ZipFile, member: ZipInfo, diagnostics: Diagnostics) -> Iterator[bytes]:
    if member.flag_bits & 1:
        raise diagnostics.unusable("the zip archive has a password; unpack it first")
    with _zip_errors(diagnostics), archive.open(member) as stream:
        while piece := stream.read(source.BLOCK):
            yield piece


@contextmanager
def _zip_errors(diagnostics: Diagnostics) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except NotImplementedError:
        raise diagnostics.unusable("the zip archive uses a rare method; unpack it first") from None
    except (BadZipFile, EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
        cause = printable(str(error))
        raise diagnostics.unusable(f"the zip archive is cut short or corrupt ({cause})") from None
