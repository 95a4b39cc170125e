"""The container of everything that is stored: a JSON header and Arrow tables, with a checksum.

    magic (4 bytes) | version (u16) | header part | table parts ... | CRC-32 of all before (u32)
    part: stored size (u64) | unpacked size (u64) | Zstandard frame

Integers are little-endian, and a table is an Arrow IPC stream.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from crowdshift.streams.errors import InputError

_START = struct.Struct("<4sH")
_SIZES = struct.Struct("<QQ")
_CHECKSUM = struct.Struct("<I")
_CODEC = pa.Codec("zstd", compression_level=1)


class DamagedError(InputError):
    """The bytes are not, or no longer, what was written."""


class NewerFormatError(InputError):
    """The bytes are whole, and a later release wrote them."""


@dataclass(frozen=True)
class Format:
    """A kind of stored bytes, which it writes and reads.

    `name` is for messages, `magic` starts the bytes, `version` is the one written and the highest
    read, and `largest_part` bounds the bytes to which a part may unpack.
    """

    name: str
    magic: bytes
    version: int
    largest_part: int

    def seal(self, header: Mapping[str, Any], tables: Iterable[pa.Table]) -> bytes:
        """Encode a JSON header and tables, compressed and with a checksum."""
        pieces = [_START.pack(self.magic, self.version), *_part(json.dumps(header).encode())]
        for table in tables:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write(table)
            pieces += _part(sink.getvalue())
        checksum = 0
        for piece in pieces:
            checksum = zlib.crc32(piece, checksum)
        return b"".join([*pieces, _CHECKSUM.pack(checksum)])

    def wrote(self, content: bytes) -> bool:
        """Whether the bytes start as those of exactly this version do."""
        return content.startswith(_START.pack(self.magic, self.version))

    def open(self, content: bytes) -> tuple[dict[str, Any], Iterator[pa.Table]]:
        """The header, and the tables, which are unpacked one at a time."""
        if len(content) < _START.size + _CHECKSUM.size or not content.startswith(self.magic):
            raise DamagedError(f"this is not a Crowdshift {self.name}")
        body = memoryview(content)[: -_CHECKSUM.size]
        if (zlib.crc32(body),) != _CHECKSUM.unpack(content[-_CHECKSUM.size :]):
            raise DamagedError(f"the {self.name} is cut short or damaged: its checksum is wrong")
        _, version = _START.unpack_from(body)
        if version > self.version:
            raise NewerFormatError(
                f"the {self.name} has format {version}, and this release reads up to "
                f"{self.version}; upgrade Crowdshift"
            )
        parts = self._parts(body[_START.size :])
        header = json.loads(next(parts).to_pybytes())
        return header, (pa.ipc.open_stream(part).read_all() for part in parts)

    def _parts(self, rest: memoryview) -> Iterator[pa.Buffer]:
        while len(rest):
            stored, unpacked = _SIZES.unpack_from(rest)
            if unpacked > self.largest_part:
                raise DamagedError(f"the {self.name} unpacks to over {self.largest_part:,} bytes")
            end = _SIZES.size + stored
            yield _CODEC.decompress(rest[_SIZES.size : end], unpacked)
            rest = rest[end:]


def _part(content: bytes | pa.Buffer) -> list[bytes]:
    stored = _CODEC.compress(content, asbytes=True)
    return [_SIZES.pack(len(stored), len(content)), stored]
