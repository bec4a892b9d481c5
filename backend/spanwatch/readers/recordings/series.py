"""One joint's recordings as a series: which files, in which order, and at what temperature."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from spanwatch.columns.dates import parse_times_s, time_in
from spanwatch.errors import InputError
from spanwatch.readers.tables import read_table

_NOT_RECORDINGS = re.compile(
    r"[.~].*|(readme|licen[cs]e|notes?)(\..*)?|temperatures?\.\w+|thumbs\.db"
    r"|.*\.(md|html?|json|ya?ml|toml|ini|png|jpe?g|pdf|docx?|py|tdms_index)",
    re.IGNORECASE,
)
_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.年]?([01]\d|\d(?=\D))[-_.月]?([0-3]\d|(?<=\D)\d)日?"
    r"(?:[T_ -]?([0-2]\d)[-_:.h]?([0-5]\d)(?:[-_:.m]?([0-5]\d))?)?(?!\d)"
)
_YEAR_LAST_IN_NAME = re.compile(r"(?<!\d)(\d\d?)[-_.](\d\d?)[-_.]((?:19|20)\d\d)(?!\d)")
_SECONDS_PER_DAY = 86_400
_MAX_TEMPERATURE_DISTANCE_S = 1.5 * _SECONDS_PER_DAY


def list_recordings(paths: Iterable[Path], leave_out: Iterable[Path], notes: list[str]) -> list[Path]:
    """The files named and those in the folders named: by folder as given, then in natural name order."""
    unwanted = {path.resolve() for path in leave_out}
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists() and "#" not in path.name:
            raise InputError(f"{path}: no such file or folder.")
        inside = (
            [entry for entry in path.iterdir() if entry.resolve() not in unwanted] if path.is_dir() else []
        )
        others = [entry for entry in inside if _NOT_RECORDINGS.fullmatch(entry.name) or not entry.is_file()]
        if shown := sorted(entry.name for entry in others if not entry.name.startswith(".")):
            notes.append(f"{path}: not taken as recordings: {', '.join(shown[:10])}.")
        for file in set(inside) - set(others) if path.is_dir() else [path]:
            if file.resolve() not in unwanted:
                files.setdefault(file.resolve(), file)
    if not files:
        raise InputError(f"{', '.join(map(str, paths))}: no recordings there.")
    folders = {
        folder: place for place, folder in enumerate(dict.fromkeys(file.parent for file in files.values()))
    }
    return sorted(files.values(), key=lambda file: (folders[file.parent], _natural_key(file)))


def times_from_names(files: Sequence[Path], notes: list[str]) -> list[float | None]:
    """The time that each file's name spells, if it does."""
    year_last = [_YEAR_LAST_IN_NAME.search(file.name) for file in files]
    if all(year_last):
        for day, month in ((1, 2), (2, 1)):
            if any(int(m[day]) > 12 for m in year_last if m):
                return [time_in(f"{m[3]}-{m[month]}-{m[day]}") for m in year_last if m]
        notes.append(
            "The dates in the file names could be day-month or month-day; name them like 2021-04-30."
        )
    times: list[float | None] = []
    for file in files:
        match = _TIME_IN_NAME.search(file.name)
        clock = f" {match[4]}:{match[5]}:{match[6] or '00'}" if match and match[4] else ""
        times.append(time_in(f"{match[1]}-{match[2]}-{match[3]}{clock}") if match else None)
    return times


def time_order(times_s: Sequence[float | None]) -> list[int]:
    """Positions by time. One without a time stays behind the file before it."""
    keys, previous_s = [], -np.inf
    for time_s in times_s:
        previous_s = previous_s if time_s is None else time_s
        keys.append(previous_s)
    return sorted(range(len(keys)), key=keys.__getitem__)


def temperatures_for(file: Path, times_s: Sequence[float | None], notes: list[str]) -> list[float | None]:
    """Each recording's temperature from a `date,temperature` table: that of its day, or the nearest time.

    Recordings without times take the rows in date order, if there is exactly one row each.
    """
    table = read_table(file, ["date", "temperature"], numeric=["temperature"], text=["date"])
    notes += table.attrs["notes"]
    row_times_s, values = parse_times_s(table["date"], str(file)).to_numpy(), table["temperature"].to_numpy()
    if (absurd := (values < -90) | (values > 150)).any():
        notes.append(f"{file}: {absurd.sum()} temperatures outside -90 to 150 °C are taken as missing.")
        values = np.where(absurd, np.nan, values)
    if all(time_s is None for time_s in times_s):
        if len(table) != len(times_s):
            raise InputError(
                f"{file} has {len(table)} rows for {len(times_s)} recordings, and the recordings have no "
                "dates to match them by. Put the date in each file's name, as in 2021-04-30.csv."
            )
        notes.append(f"The recordings have no dates, so they take the rows of {file} one by one.")
        return [
            None if np.isnan(value) else float(value)
            for value in values[np.argsort(row_times_s, kind="stable")]
        ]
    known = np.isfinite(row_times_s) & np.isfinite(values)
    found = [_nearest(time_s, row_times_s[known], values[known]) for time_s in times_s]
    if all(value is None for value in found):
        raise InputError(f"{file}: none of its dates is within a day of a recording.")
    if None in found:
        notes.append(f"{file} has no temperature for {found.count(None)} of the recordings.")
    return found


def _nearest(time_s: float | None, row_times_s: np.ndarray, values: np.ndarray) -> float | None:
    if time_s is None or not len(values):
        return None
    same_day = row_times_s // _SECONDS_PER_DAY == time_s // _SECONDS_PER_DAY
    if time_s % _SECONDS_PER_DAY == 0 and same_day.any():
        return float(values[same_day].mean())
    distance_s = np.abs(row_times_s - time_s)
    best = int(np.argmin(np.where(same_day, distance_s, np.inf) if same_day.any() else distance_s))
    return float(values[best]) if distance_s[best] <= _MAX_TEMPERATURE_DISTANCE_S else None


def _natural_key(path: Path) -> list[tuple[int, str]]:
    parts = re.split(r"(\d+)", str(path).casefold())
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]
