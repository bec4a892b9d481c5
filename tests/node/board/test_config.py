import shutil
from pathlib import Path

import pytest

from spanwatch_node.board import config

FIXTURE = Path(__file__).parents[2] / "fixtures" / "formats" / "board-settings" / "v1.json"


@pytest.fixture(autouse=True)
def _on_blank_flash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_settings_of_version_1_open():
    shutil.copy(FIXTURE, config.FILE)
    settings = config.load()
    assert (settings["sensor"], settings["range_g"], settings["strain"]) == ("iis3dwb", 8, True)
    assert (settings["pins"]["sensor_power"], settings["pins"]["radio_dio1"]) == (None, 21)


def test_changes_keep_what_is_stored_but_not_another_sensors_range():
    config.save(config.changed({"range_g": 20, "pins": {"radio_busy": 47}}))
    assert config.changed({"axis": "X"})["range_g"] == 20
    changed = config.changed({"sensor": "IIS3DWB"})
    assert (changed["range_g"], changed["recording_cpu_mhz"], changed["pins"]["radio_busy"]) == (16, 240, 47)


def test_a_pin_of_a_part_that_is_not_fitted_is_free():
    assert config.changed({"pins": {"radio_busy": 14}})["pins"]["radio_busy"] == 14
    assert config.changed({"role": "bridge", "pins": {"radio_dio1": 38, "radio_cs": 10}})["role"] == "bridge"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "later release"),
        ({"sensr": "adxl355"}, "no setting 'sensr'"),
        ({"sensor": "adxl345"}, "sensor must be one of"),
        ({"sensor": "adxl355", "range_g": 40}, "2, 4, 8"),
        ({"strain": "false"}, "true or false"),
        ({"power_dbm": True}, "whole number"),
        ({"power_dbm": 22}, "power_dbm must be"),
        ({"bin_microstrain": 0}, "from 0.1"),
        ({"pins": [1]}, "names with values"),
        ({"pins": {"led": 3}}, "no pin 'led'"),
        ({"pins": {"radio_cs": 19}}, "not a free GPIO"),
        ({"pins": {"radio_cs": None}}, "not a free GPIO"),
        ({"pins": {"radio_dio1": 38}}, "GPIO 1 to 21"),
        ({"pins": {"battery_adc": 21}}, "GPIO 1 to 10"),
        ({"strain": True, "pins": {"radio_busy": 14}}, "both on GPIO 14"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        config.changed(changes)


@pytest.mark.parametrize(
    ("gpio", "use"), [(0, "strapping"), (45, "strapping"), (43, "console"), (35, "PSRAM")]
)
def test_a_reserved_pin_is_refused_unless_the_board_is_already_wired_to_it(gpio, use):
    wiring = {"pins": {"radio_busy": gpio}}
    with pytest.raises(ValueError, match=f"radio_busy: GPIO {gpio} is .*{use}"):
        config.changed(wiring)
    config.save(wiring)
    assert config.load() == config.changed(wiring)
    assert config.trusted()["pins"] == config.load()["pins"]
