"""Refuses an upload that is past a limit while unpacking it, a piece at a time and keeping none."""

import codecs
import gzip
import io
import itertools
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, NamedTuple

from spanwatch.errors import InputError
from spanwatch.readers.decoding import marked_encoding
from spanwatch.readers.grid import check_extent
from spanwatch.readers.source import ARCHIVE_ERRORS, MAX_ARCHIVE_DEPTH, MAX_FILE_BYTES, Source, check_size

MAX_LINES = 5_000_000
_PIECE_BYTES = 2**18
_SEPARATORS = (b",", b";", b"\t", b"|")
_RETURN_AS_NEWLINE = bytes.maketrans(b"\r", b"\n")
# A title, a header, units and totals do not count against a limit of rows.
_SPARE_ROWS = 1000


class Limits(NamedTuple):
    rows: int = MAX_LINES
    unpacked_bytes: int = MAX_FILE_BYTES

    def check_rows(self, name: str, rows: int) -> None:
        if rows > self.rows + _SPARE_ROWS:
            raise InputError("{file}: more than the limit of {most:,} rows.", file=name, most=self.rows)


def screen(source: Source, limits: Limits) -> None:
    """A damaged archive passes, for the reader to describe. So does a workbook of a fair size."""
    try:
        if (stream := _innermost(source, limits)) is not None:
            _count(source.name, _pieces(source.name, stream, limits), limits)
    except InputError:
        raise
    except ARCHIVE_ERRORS:
        return


def _innermost(source: Source, limits: Limits) -> IO[bytes] | None:
    stream: IO[bytes] = io.BytesIO(source.data)
    for _ in range(MAX_ARCHIVE_DEPTH + 1):
        start = stream.read(4)
        stream.seek(0)
        if start.startswith(b"\x1f\x8b\x08"):
            stream = gzip.GzipFile(mode="rb", fileobj=stream)  # type: ignore[assignment]
        elif start == b"PK\x03\x04":
            for _piece in _pieces(source.name, stream, limits):  # opening it seeks its end
                pass
            archive = zipfile.ZipFile(stream)
            members = [
                m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")
            ]
            check_size(source.name, sum(member.file_size for member in members), limits.unpacked_bytes)
            if len(members) != 1:
                return None
            stream = archive.open(members[0])
        else:
            return None if start == b"\xd0\xcf\x11\xe0" else stream
    return None


def _pieces(name: str, stream: IO[bytes], limits: Limits) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        check_size(name, stream.tell(), limits.unpacked_bytes)
        yield piece


def _count(name: str, pieces: Iterator[bytes], limits: Limits) -> None:
    first = next(pieces, b"")
    pieces = itertools.chain([first], pieces)
    if encoding := marked_encoding(first):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))
    marks, rows, quotes = Counter[bytes](), 0, 0
    for piece in pieces:
        marks.update({mark: piece.count(mark) for mark in (b"\n", b"\r", *_SEPARATORS)})
        # Neither empty rows nor line breaks inside quotes are rows.
        parts = piece.translate(_RETURN_AS_NEWLINE, b"".join(_SEPARATORS) + b" \v\f").split(b'"')
        rows += max(0, len(b"x".join(parts[quotes % 2 :: 2]).split()) - 1)
        quotes += len(parts) - 1
        limits.check_rows(name, rows)
        Limits().check_rows(name, max(marks[b"\n"], marks[b"\r"]))
        check_extent(name, max(marks[mark] for mark in _SEPARATORS), 1)
