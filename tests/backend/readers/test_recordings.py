import numpy as np
import pandas as pd
import pytest

from spanwatch import InputError
from spanwatch.readers import Source, read_recording
from tests.support.recording_files import RATE_HZ, SAMPLES, every_format, lines, uff, written

FORMATS = every_format()


def read(data, **options):
    return read_recording(Source("r.dat", data), **options)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_stored_samples_and_rate(name):
    recording = read(FORMATS[name])
    np.testing.assert_array_equal(recording.samples, SAMPLES)
    assert (recording.rate_hz, recording.fault) == (RATE_HZ, None)


@pytest.mark.parametrize(
    "data",
    [
        lines("", "{x}"),
        lines("acc\n\n", "{x}"),
        lines("", "{x:.2f}").replace(b".", b","),
        lines("", "{n},{x:.0f}"),
        lines("", "{x}").replace(b"\n", b",")[:-1],
        pd.DataFrame(SAMPLES).to_csv().encode(),
        written(lambda stream: np.save(stream, SAMPLES.astype("int16"))),
    ],
    ids=range(7),
)
def test_files_without_a_rate_do_not_invent_one(data):
    recording = read(data)
    np.testing.assert_array_equal(recording.samples, SAMPLES)
    assert recording.rate_hz is None


def test_channels_are_picked_by_name_or_by_index_without_the_time():
    data = lines("time,Left [g],Right [g]\n", "{t},{x},{n}.5e-3")
    assert read(data, channel="right").samples[1] == read(data, channel="1").samples[1] == 1.5e-3
    with pytest.raises(InputError, match=r"0 = Left \[g\], 1 = Right"):
        read(data, channel=2)


def test_time_stamps_coarser_than_the_sampling_still_give_the_rate():
    assert read(lines("time,z\n", "{t:.3f},{x}")).rate_hz == pytest.approx(RATE_HZ, rel=2e-3)


@pytest.mark.parametrize("row", ["{t},{x}", "{n},{x}"])
def test_a_jump_in_time_is_a_fault(row):
    rows = lines("", row).splitlines(keepends=True)
    assert "after sample 100" in read(b"".join(rows[:100] + rows[103:])).fault


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "-inf", "#DIV/0!"])
@pytest.mark.parametrize("position", [0, 7])
def test_a_missing_value_stays_in_its_place(cell, position):
    rows = lines("time,z\n", "{t},{x}").decode().splitlines()
    rows[position + 1] = f"{position / RATE_HZ},{cell}"
    samples = read("\n".join(rows).encode()).samples
    assert (len(samples), np.flatnonzero(np.isnan(samples)).tolist()) == (len(SAMPLES), [position])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lines("time,z\n", "{t},{x}").replace(b"\n0.001,", b"\n0.001,ERR"), "row 6: 'ERR"),
        (lines("time,z\n", "{t},{x}").replace(b"\n0.1,", b"\n0.1,7,"), "row 402: more cells"),
        (lines("time,z\n", "{t},"), "no series of samples"),
        (b"Dear colleague,\nthe data follows.\n", "does not look like a recording"),
        (written(lambda stream: np.save(stream, np.array([{}]))), "pickled"),
        (FORMATS["npy"][:500], "cut off"),
        (FORMATS["mat 5"][:500], "damaged"),
        (uff(func_type=4), "not time series"),
    ],
    ids=range(8),
)
def test_unreadable_recordings_are_refused_with_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("pattern", "channel", "count", "rate_hz", "first"),
    [
        ("Sample_UFF58b*", None, 79_292, 65_536, -0.01475526),
        ("time-history*", None, 13, 20_000, -3.81956),
        ("Test_001.lvm", "Acceleration_1", 51_200, 51_200, 1.805781),
        ("Test_001.lvm", "Untitled", 5, None, 100_000),
        ("board4.3*", 1, 20_000, 200_000, 39.723674),
        ("UniBw*", None, 72_000, 100, 4.93101433676202e-05),
        ("vanersborg*", "ch_18", 2000, 200, -0.0043),
    ],
)
def test_real_logger_files(real_data, pattern, channel, count, rate_hz, first):
    (path,) = (real_data / "vibration" / "logger-files").glob(pattern)
    recording = read_recording(path, channel)
    assert (len(recording.samples), recording.rate_hz, recording.fault) == (count, rate_hz, None)
    assert recording.samples[0] == pytest.approx(first, rel=1e-6)


@pytest.mark.parametrize("head", ["about 0.1\n", "acc\nabout 0.1\n", "0.1x\n", "O.12\n", "~12\n"])
def test_a_spoilt_first_sample_is_not_taken_for_a_header_in_silence(head):
    recording = read(lines(head, "{x}"))
    np.testing.assert_array_equal(recording.samples, SAMPLES)
    row, cell = head.count("\n"), head.split("\n")[-2]
    assert recording.notes == [f"r.dat, row {row}: took {cell!r} for a heading, not for a sample."]


@pytest.mark.parametrize(
    "head",
    ["acc\n", "ch1\n", "Sensor 2\n", "z [m/s2]\n", "m/s^2\n", "Dev1/ai0\n", "# 0.5 g range\n", "fs=100.0\n"],
)
def test_a_name_with_a_figure_in_it_needs_no_note(head):
    assert read(lines(head, "{x}")).notes == []
