"""Which parts a board has and on which pins: `board.json` on its flash, written by `spanwatch flash`."""

import json
import os

from spanwatch_node.drivers.lora import Channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

VERSION = 1
FILE = "board.json"
RANGES_G = {"adxl355": (2, 4, 8), "adxl357": (10, 20, 40), "iis3dwb": (2, 4, 8, 16)}

DEFAULTS: "Settings" = {
    "version": VERSION,
    "role": "node",
    "sensor": "adxl357",
    "range_g": None,
    "axis": "z",
    "recording_cpu_mhz": None,
    "radio": "sx1262",
    "frequency_khz": 921000,
    "bandwidth_khz": 500,
    "spreading_factor": 7,
    "power_dbm": 13,
    "tcxo_mv": 1800,
    "tcxo_start_us": 2000,
    "wake_on_preamble": True,
    "uart_baud": 115200,
    "battery_divider": 2.0,
    "strain": False,
    "gauge_factor": 2.0,
    "active_arms": 1.0,
    "bin_microstrain": 5.0,
    "gate_microstrain": 5.0,
}
PINS: "dict[str, int | None]" = {
    "sensor_sck": 12,
    "sensor_mosi": 11,
    "sensor_miso": 13,
    "sensor_cs": 10,
    "sensor_power": 9,
    "radio_sck": 5,
    "radio_mosi": 6,
    "radio_miso": 7,
    "radio_cs": 15,
    "radio_reset": 16,
    "radio_busy": 8,
    "radio_dio1": 4,
    "battery_adc": 1,
    "battery_enable": 2,
    "uart_tx": 17,
    "uart_rx": 18,
    "uart_aux": None,
    "strain_sck": 39,
    "strain_mosi": 40,
    "strain_miso": 41,
    "strain_cs": 42,
    "strain_drdy": 14,
}


def load() -> "Settings":
    """The stored settings, or the defaults. Raises ValueError."""
    return changed({})


def changed(changes: "Settings") -> "Settings":
    """The stored settings with `changes`, checked and complete. Raises ValueError."""
    from spanwatch_node.board.checks import merged

    return merged(_stored(), changes)


def trusted() -> "Settings":
    """The stored settings unchecked, and without those that follow from the sensor: enough for the radio."""
    stored, settings, pins = _stored(), dict(DEFAULTS), dict(PINS)
    settings.update(stored)
    pins.update(stored.get("pins", {}))
    settings["pins"] = pins
    return settings


def save(settings: "Settings") -> None:
    with open(FILE + ".new", "w") as file:
        file.write(json.dumps(settings))
    os.rename(FILE + ".new", FILE)


def channel(settings: "Settings") -> Channel:
    names = ("frequency_khz", "bandwidth_khz", "spreading_factor", "power_dbm")
    return Channel(*[settings[name] for name in names])


def _stored() -> "Settings":
    try:
        with open(FILE) as file:
            return json.loads(file.read())
    except OSError:
        return {}
    except ValueError:
        raise ValueError("%s on the board is not JSON: delete it and give the settings again" % FILE)
