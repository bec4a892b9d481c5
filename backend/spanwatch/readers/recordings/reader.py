"""`read_recording`: one channel of a logger's file, in whichever format its content shows."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spanwatch.errors import InputError
from spanwatch.readers.decoding import decode
from spanwatch.readers.recordings import arrays, instruments, text
from spanwatch.readers.recordings.channels import Contents, choose_channel
from spanwatch.readers.source import Source, load
from spanwatch.readers.workbook import is_workbook

_SIGNATURES: tuple[tuple[bytes, str, Callable[[Source], Contents]], ...] = (
    (rb"(RIF[FX]|RF64)....WAVE", "WAV", instruments.read_wav),
    (rb"\x93NUMPY", "NPY", arrays.read_npy),
    (rb"PK\x03\x04", "NPZ", arrays.read_npz),
    (rb"MATLAB 7\.3|\x89HDF", "MAT", arrays.read_hdf5),
    (rb"MATLAB 5", "MAT", arrays.read_mat),
    (rb"TDSm", "TDMS", instruments.read_tdms),
    (rb"\s*    -1 *\r?\n +\d+(b[ \d]*| *)\r?\n(?!\s*-?\d+\s*\n\s*-?\d+\s*\n)", "UFF", instruments.read_uff),
)


@dataclass(frozen=True)
class Recording:
    """Samples as they were stored, with NaN where a value is missing."""

    source: str
    samples: np.ndarray
    rate_hz: float | None
    """None where neither the file nor the caller gives one."""
    start_s: float | None
    """Unix time, where the content gives one."""
    channel: str
    unit: str
    format: str
    fault: str | None = None
    """Why the samples are not an unbroken series, where the file shows it."""
    notes: list[str] = field(default_factory=list)


def read_recording(
    file: str | Path | Source, channel: str | int | None = None, rate_hz: float | None = None
) -> Recording:
    """Read CSV or text, xlsx, WAV, NPY, NPZ, MAT, LVM, UFF or TDMS, zipped or not.

    `channel` is a name or an index from 0; time and counter columns are not counted. `rate_hz` stands in
    for, or overrides, the file's own rate.
    """
    return recording_in(load(file), channel, rate_hz)


def recording_in(source: Source, channel: str | int | None, rate_hz: float | None) -> Recording:
    """`read_recording` for a file that `load` has already unpacked."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"The sample rate must be a positive number of hertz, not {rate_hz}.")
    contents = _read_contents(source)
    chosen = choose_channel(contents, channel, source.name)
    samples = chosen.load()
    if rate_hz and chosen.rate_hz and abs(rate_hz / chosen.rate_hz - 1) > 0.01:
        contents.notes.append(f"{source.name} gives {chosen.rate_hz:g} Hz; using {rate_hz:g} Hz as asked.")
    return Recording(
        source=source.name,
        samples=np.where(np.isfinite(samples), samples, np.nan),
        rate_hz=rate_hz or chosen.rate_hz,
        start_s=chosen.start_s,
        channel=chosen.name,
        unit=chosen.unit,
        format=contents.format,
        fault=chosen.fault,
        notes=list(dict.fromkeys(contents.notes)),
    )


def _read_contents(source: Source) -> Contents:
    if is_workbook(source) and b"\x93NUMPY" not in source.data[:512]:
        return text.read_spreadsheet(source)
    for signature, format_name, read in _SIGNATURES:
        if re.match(signature, source.data[:1024], re.DOTALL):
            return _guarded(source, format_name, read)
    if _is_mat_version_4(source.data):
        return _guarded(source, "MAT", arrays.read_mat)
    notes: list[str] = []
    content = decode(source, notes)
    if content.lstrip('"').startswith("LabVIEW Measurement"):
        contents = _guarded(source, "LVM", lambda _: instruments.read_lvm(source.name, content))
    else:
        contents = text.read_text(source.name, content)
    contents.notes += notes
    return contents


def _guarded(source: Source, format_name: str, read: Callable[[Source], Contents]) -> Contents:
    try:
        return read(source)
    except InputError:
        raise
    except Exception as error:
        # The format libraries raise every kind of error on a damaged file, plain Exception included.
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{source.name}: this {format_name} file is damaged or cut off ({cause}).") from None


def _is_mat_version_4(data: bytes) -> bool:
    if len(data) < 24:
        return False
    kind, rows, columns, imaginary, name_length = struct.unpack_from("<5I", data)
    return kind < 53 and imaginary < 2 and 1 < name_length < 65 and 0 < rows * columns < len(data)
