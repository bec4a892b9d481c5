"""Recordings saved as arrays: NumPy's NPY and NPZ, and MATLAB's MAT in all its versions."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from spanwatch.columns import headers
from spanwatch.errors import InputError
from spanwatch.readers.grid import check_extent
from spanwatch.readers.recordings import time_axis
from spanwatch.readers.recordings.channels import MAX_SAMPLES, Channel, Contents, check_sample_count
from spanwatch.readers.source import Source

_RATE_NAMES = (
    "fs",
    "fshz",
    "rate",
    "ratehz",
    "sr",
    "samplerate",
    "sampleratehz",
    "samplingrate",
    "samplingfrequency",
)
_STEP_NAMES = ("dt", "ts", "deltat", "sampleinterval", "samplinginterval")
_MAX_NESTING = 6
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_npy(source: Source) -> Contents:
    return _contents("NPY", source.name, {"data": _load_npy(source.name, source.data)})


def read_npz(source: Source) -> Contents:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        arrays = {n.removesuffix(".npy"): _load_npy(source.name, archive.read(n)) for n in archive.namelist()}
    return _contents("NPZ", source.name, arrays)


def read_mat(source: Source) -> Contents:
    from scipy.io import loadmat

    if source.data.startswith(b"MATLAB 5"):
        check_sample_count(source.name, _unpacked_mat_bytes(source.data) / 8)
    variables = loadmat(io.BytesIO(source.data), simplify_cells=True)
    return _contents("MAT", source.name, dict(_flatten(variables)))


def read_hdf5(source: Source) -> Contents:
    """MATLAB's version 7.3 is HDF5."""
    import h5py

    datasets = {}

    def keep(name: str, item: Any) -> None:
        # Virtual and external data sets would read other files on this machine.
        if (
            isinstance(item, h5py.Dataset)
            and item.dtype.kind in "iuf"
            and not (item.is_virtual or item.external)
        ):
            is_text = item.attrs.get("MATLAB_class") == b"char"
            if not name.startswith("#") and not is_text:
                datasets[name] = item

    with h5py.File(io.BytesIO(source.data), "r") as file:
        file.visititems(keep)
        check_sample_count(source.name, sum(math.prod(dataset.shape or ()) for dataset in datasets.values()))
        return _contents("MAT", source.name, {name: dataset[()] for name, dataset in datasets.items()})


def _load_npy(name: str, data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name}: it holds pickled Python objects, which are unsafe to load. Save plain numbers."
        )
    if math.prod(shape) * dtype.itemsize > len(data):
        raise InputError(f"{name}: the file is shorter than its header says; it was cut off.")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _unpacked_mat_bytes(data: bytes) -> int:
    """The size of a MAT file's variables, counted only as far as the limit."""
    order = "<" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">"
    position, total = _MAT_HEADER_BYTES, 0
    while position + 8 <= len(data) and total <= 8 * MAX_SAMPLES:
        kind, size = struct.unpack_from(f"{order}II", data, position)
        pending, inflater = data[position + 8 : position + 8 + size], zlib.decompressobj()
        while kind == _MAT_COMPRESSED and pending and not inflater.eof and total <= 8 * MAX_SAMPLES:
            total += len(inflater.decompress(pending, 2**24))
            pending = inflater.unconsumed_tail
        position += 8 + size
    return total


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            if prefix.count("/") < _MAX_NESTING:
                yield from _flatten(value, f"{prefix}{name}/")
        elif not name.startswith("__") and isinstance(value, np.ndarray | int | float):
            yield prefix + name, value


def _contents(format_name: str, where: str, variables: Mapping[str, Any]) -> Contents:
    rate_hz = None
    series: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        array, key = np.squeeze(value), headers.key(name.rpartition("/")[2])
        if array.dtype.names and array.ndim == 1:
            series |= {field: array[field] for field in array.dtype.names if array[field].dtype.kind in "iuf"}
        elif array.dtype.kind not in "iuf":
            continue
        elif array.ndim == 0 and 0 < array < np.inf and key in (*_RATE_NAMES, *_STEP_NAMES):
            rate_hz = float(array) if key in _RATE_NAMES else time_axis.tidy_rate(1 / float(array))
        elif array.ndim == 1:
            series[name] = array
        elif array.ndim == 2 and array.size:
            rows = array if array.shape[0] < array.shape[1] else array.T
            check_extent(where, 1, len(rows))
            series |= {f"{name}[{index}]": row for index, row in enumerate(rows)}
    check_sample_count(where, sum(len(values) for values in series.values()))

    axis, channels = time_axis.TimeAxis(None), []
    # The longest first, so that a short list of settings is never the default channel.
    for name, values in sorted(series.items(), key=lambda item: -len(item[1])):
        may_be_time = time_axis.is_time_name(name.rpartition("/")[2]) or name.endswith("[0]")
        if len(series) > 1 and may_be_time and time_axis.looks_like_time(values.astype(float)):
            axis = time_axis.axis_from_numbers(values.astype(float), name)
        else:
            channels.append(Channel(name, partial(np.asarray, values, dtype=float)))
    for channel in channels:
        channel.rate_hz, channel.start_s, channel.fault = rate_hz or axis.rate_hz, axis.start_s, axis.fault
    return Contents(format_name, channels)
