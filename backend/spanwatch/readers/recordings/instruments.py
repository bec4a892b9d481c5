"""The formats of measuring instruments: WAV, LabVIEW's LVM and TDMS, and the Universal File Format."""

import io
import re
import struct
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from spanwatch.columns.cells import clean_cell
from spanwatch.columns.dates import time_in
from spanwatch.errors import InputError
from spanwatch.readers.recordings.channels import Channel, Contents, check_sample_count
from spanwatch.readers.recordings.text import read_text
from spanwatch.readers.recordings.time_axis import axis_from_seconds, tidy_rate
from spanwatch.readers.source import Source

_UFF_FUNCTION, _UFF_TIME_RESPONSE, _UFF_TIME_ABSCISSA = 58, 1, 17
_LVM_SETTING = re.compile(r"(?m)^(?:\*\*\*|[A-Z][A-Za-z_]*\d?[\t,;])(?<!NaN.)(?<!Inf.).*$")


def read_wav(source: Source) -> Contents:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught:
        rate_hz, data = wavfile.read(io.BytesIO(source.data))
    cut = any("EOF" in str(warning.message) for warning in caught)
    header = source.data.find(b"fmt ")
    bits = struct.unpack_from(">H" if source.data.startswith(b"RIFX") else "<H", source.data, header + 22)[0]
    # SciPy widens 24-bit samples by shifting them up; give back the counts that were stored.
    scale = 1 / 256 if bits == 24 else 1
    columns = data.T if data.ndim > 1 else [data]
    channels = [
        Channel(f"channel {index}", partial(np.multiply, column, scale, dtype=float), float(rate_hz) or None)
        for index, column in enumerate(columns)
    ]
    return Contents("WAV", channels, [f"{source.name} ends before its header says it should."] if cut else [])


def read_lvm(name: str, text: str) -> Contents:
    """LabVIEW text. Its segments, each under a header of its own, are joined if their times follow on."""
    table = re.search(r"(?m)^X_Value.*$", text)
    if table is None:
        raise InputError(f"{name}: this LabVIEW file has no X_Value row above its samples.")
    head = text[: table.end()]
    contents = read_text(name, head + _LVM_SETTING.sub("", text[table.end() :]))
    separator = table[0][len("X_Value") : len("X_Value") + 1] or "\t"
    settings = {line.split(separator)[0]: line.split(separator) for line in head.split("\n")}
    names = [clean_cell(cell) for cell in settings["X_Value"]]
    channels = [channel for channel in contents.channels if channel.name != "Comment"]
    for channel in channels:
        position = names.index(channel.name) if channel.name in names else len(names)
        unit, step = (
            "".join(settings.get(key, [])[position : position + 1]) for key in ("Y_Unit_Label", "Delta_X")
        )
        channel.unit = unit
        step_s = float(step.replace(",", ".") or 0)
        # The time column belongs to the first channel; a step of 1 marks a channel that has no timing.
        if (step_s and step != _first_step(settings)) or channel.rate_hz == step_s == 1:
            channel.rate_hz = None if step_s == 1 else tidy_rate(1 / step_s)
    return Contents("LVM", channels, [note for note in contents.notes if "skipped the empty" not in note])


def _first_step(settings: dict[str, list[str]]) -> str:
    return next((step for step in settings.get("Delta_X", [])[1:] if step), "")


def read_tdms(source: Source) -> Contents:
    from nptdms import TdmsFile

    layout = TdmsFile.read_metadata(io.BytesIO(source.data))
    check_sample_count(source.name, sum(len(c) for group in layout.groups() for c in group.channels()))
    file = TdmsFile.read(io.BytesIO(source.data))
    channels = []
    for group in file.groups():
        for stored in group.channels():
            if len(stored) < 2 or stored.dtype.kind not in "iuf":
                continue
            step_s, start = stored.properties.get("wf_increment"), stored.properties.get("wf_start_time")
            start_s = float(start.astype("datetime64[us]").astype(float)) / 1e6 if start is not None else 0.0
            channels.append(
                Channel(
                    f"{group.name}/{stored.name}",
                    partial(np.asarray, stored[:], dtype=float),
                    tidy_rate(1 / step_s) if step_s and step_s != 1 else None,
                    start_s if start_s > 0 else None,
                    str(stored.properties.get("unit_string", "")),
                )
            )
    return Contents("TDMS", channels)


def read_uff(source: Source) -> Contents:
    import pyuff

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.uff"
        path.write_bytes(source.data)
        file = pyuff.UFF(str(path))
        functions = [
            file.read_sets(i) for i, kind in enumerate(file.get_set_types()) if kind == _UFF_FUNCTION
        ]
    channels: list[Channel] = []
    for function in functions:
        is_time = function["func_type"] == _UFF_TIME_RESPONSE or (
            function["func_type"] == 0 and function["abscissa_spec_data_type"] == _UFF_TIME_ABSCISSA
        )
        if not is_time or np.iscomplexobj(function["data"]):
            continue
        samples = np.asarray(function["data"], dtype=float)[: function["num_pts"]]
        axis = axis_from_seconds(np.asarray(function["x"], dtype=float))
        short = len(samples) < function["num_pts"]
        channels.append(
            Channel(
                clean_cell(function["id1"]) or f"function {len(channels)}",
                samples.copy,
                axis.rate_hz,
                time_in(clean_cell(function["id3"])),
                clean_cell(function["ordinate_axis_units_lab"]),
                f"missing samples: {len(samples)} of {function['num_pts']} are there"
                if short
                else axis.fault,
            )
        )
    if functions and not channels:
        raise InputError(
            f"{source.name}: this UFF file holds spectra or frequency responses, not time series."
        )
    return Contents("UFF", channels)
