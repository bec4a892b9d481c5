"""The bytes of a user's file, with size limits, and unpacked where it is a one-file archive."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from spanwatch.errors import InputError
from spanwatch.messages.message import msg

MAX_FILE_BYTES = 256 * 2**20
MAX_ARCHIVE_DEPTH = 2
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    """A file's content under the name that messages give it. `sheet` picks one sheet of a workbook."""

    name: str
    data: bytes
    sheet: str | None = None


def load(file: str | Path | Source) -> Source:
    """Read a file, or `book.xlsx#Sheet`, and unpack it if it is a zip or gzip of one file."""
    source = file if isinstance(file, Source) else _read(Path(file))
    check_size(source.name, len(source.data))
    for _ in range(MAX_ARCHIVE_DEPTH + 1):
        try:
            inner = _unpack(source)
        except InputError:
            raise
        except ARCHIVE_ERRORS as error:
            raise InputError(
                "{file}: the archive is damaged or encrypted ({detail}).", file=source.name, detail=error
            ) from None
        if inner is None:
            if not source.data:
                raise InputError("{file}: the file is empty.", file=source.name)
            return source
        check_size(source.name, len(inner))
        source = Source(source.name, inner, source.sheet)
    raise InputError(
        "{file}: archives are nested more than {most} deep. Unpack it first.",
        file=source.name,
        most=MAX_ARCHIVE_DEPTH,
    )


def _read(path: Path) -> Source:
    sheet = None
    if not path.exists() and "#" in path.name:
        stem, _, sheet = path.name.rpartition("#")
        path = path.with_name(stem or path.name)
    try:
        check_size(str(path), path.stat().st_size)
        with path.open("rb") as stream:
            return Source(str(path), stream.read(MAX_FILE_BYTES + 1), sheet)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None  # noqa: INT001


def check_size(name: str, size_bytes: int, most_bytes: int | None = None) -> None:
    most_bytes = most_bytes or MAX_FILE_BYTES
    if size_bytes > most_bytes:
        raise InputError(
            "{file}: larger than the limit of {size} MB. Split the file.",
            file=name,
            size=most_bytes // 2**20,
        )


def _unpack(source: Source) -> bytes | None:
    """The one file in an archive; None for anything else, workbooks and NumPy archives included."""
    if source.data.startswith(b"\x1f\x8b\x08"):
        return gzip.GzipFile(fileobj=io.BytesIO(source.data)).read(MAX_FILE_BYTES + 1)
    if not source.data.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        check_size(msg("{file}, unpacked", file=source.name), sum(member.file_size for member in members))
        names = [member.filename for member in members]
        if "mimetype" in names:
            raise InputError(
                "{file}: OpenDocument files are not read. Save it as xlsx or CSV.", file=source.name
            )
        if any(name.startswith("xl/") for name in names) or all(name.endswith(".npy") for name in names):
            return None
        if len(members) != 1:
            raise InputError(
                "{file}: the archive holds {count} files. Unpack it first.",
                file=source.name,
                count=len(members),
            )
        with archive.open(members[0]) as stream:
            return stream.read(MAX_FILE_BYTES + 1)
