"""Which board settings are allowed. Apart from `config`, since a wake-up for a vehicle has no time for it."""

from spanwatch_node.board.config import DEFAULTS, PINS, RANGES_G, VERSION, channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch_node.board.config import Settings

_CHOICES = {
    "role": ("node", "bridge"),
    "sensor": ("adxl355", "adxl357", "iis3dwb"),
    "axis": ("x", "y", "z"),
    "recording_cpu_mhz": (80, 160, 240),
    "radio": ("sx1262", "uart"),
    "tcxo_mv": (0, 1600, 1700, 1800, 2200, 2400, 2700, 3000, 3300),
}
_LIMITS = {
    "tcxo_start_us": (0, 20000),
    "uart_baud": (1200, 921600),
    "battery_divider": (1, 100),
    "gauge_factor": (0.5, 200),
    "active_arms": (1, 4),
    "bin_microstrain": (0.1, 300),
    "gate_microstrain": (0, 1000),
}
_OPTIONAL_PINS = ("sensor_power", "battery_adc", "battery_enable", "uart_aux")
# GPIO 19 and 20 are the USB port, 22 to 25 do not exist and 26 to 32 are the flash.
_USABLE_GPIO = tuple(range(19)) + (21,) + tuple(range(33, 49))
_RESERVED_GPIO = (
    ((0, 45, 46), "a strapping pin, which decides how the chip starts"),
    ((43, 44), "the serial console"),
    ((33, 34, 35, 36, 37), "taken by octal flash or PSRAM on many modules"),
)
_LAST_GPIO = {"radio_dio1": 21, "radio_cs": 21, "radio_reset": 21, "battery_adc": 10}


def merged(stored: "Settings", changes: "Settings") -> "Settings":
    """The defaults, then `stored`, then `changes`. Raises ValueError."""
    settings = dict(DEFAULTS)
    settings["pins"] = dict(PINS)
    _apply(settings, stored)
    # A board that is already wired to a reserved pin has to go on working.
    wired = dict(settings["pins"])
    _apply(settings, changes)
    _check(settings)
    for name, gpio in changes.get("pins", {}).items():
        for numbers, use in _RESERVED_GPIO:
            if gpio in numbers and gpio != wired[name]:
                raise ValueError("%s: GPIO %d is %s" % (name, gpio, use))
    return settings


def _apply(settings: "Settings", layer: "Settings") -> None:
    if not isinstance(layer, dict) or not isinstance(layer.get("pins", {}), dict):
        raise ValueError("the settings, and their pins, must be names with values")
    if layer.get("version", VERSION) != VERSION:
        raise ValueError("board settings of version %s need a later release" % layer["version"])
    if layer.get("sensor", settings["sensor"]) != settings["sensor"]:
        settings["range_g"] = settings["recording_cpu_mhz"] = None
    for name, value in layer.items():
        if name == "pins":
            settings["pins"].update(value)
        elif name not in DEFAULTS:
            raise ValueError("there is no setting %r; there are %s" % (name, _listed(sorted(settings))))
        else:
            kind = int if DEFAULTS[name] is None else type(DEFAULTS[name])
            if not (type(value) is kind or (kind, type(value)) == (float, int) or value is DEFAULTS[name]):
                wanted = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}[kind]
                raise ValueError("%s must be %s, not %r" % (name, wanted, value))
            settings[name] = value.lower() if kind is str else value


def _check(settings: "Settings") -> None:
    if settings["recording_cpu_mhz"] is None:
        # Recording is mostly waiting, so it runs as slowly as the sensor's data rate allows.
        settings["recording_cpu_mhz"] = 240 if settings["sensor"] == "iis3dwb" else 80
    for name, choices in _CHOICES.items():
        if settings[name] not in choices:
            raise ValueError("%s must be one of %s, not %r" % (name, _listed(choices), settings[name]))
    for name, (low, high) in _LIMITS.items():
        if not low <= settings[name] <= high:
            raise ValueError("%s must be from %s to %s" % (name, low, high))
    ranges_g = RANGES_G[settings["sensor"]]
    if settings["range_g"] is None:
        settings["range_g"] = ranges_g[-1]
    if settings["range_g"] not in ranges_g:
        raise ValueError("range_g of the %s must be one of %s" % (settings["sensor"], _listed(ranges_g)))
    channel(settings)
    _check_pins(settings)


def _check_pins(settings: "Settings") -> None:
    parts = ["radio" if settings["radio"] == "sx1262" else "uart"]
    if settings["role"] == "node":
        parts += ["sensor", "battery"] + (["strain"] if settings["strain"] else [])
    used: dict[int, str] = {}
    for name, gpio in sorted(settings["pins"].items()):
        if name not in PINS:
            raise ValueError("there is no pin %r; there are %s" % (name, _listed(sorted(PINS))))
        if name.split("_")[0] not in parts or (gpio is None and name in _OPTIONAL_PINS):
            continue
        if type(gpio) is not int or gpio not in _USABLE_GPIO:
            raise ValueError("%s: %r is not a free GPIO of the ESP32-S3" % (name, gpio))
        # Only these pins work in deep sleep or reach the first ADC; a bridge needs neither.
        if settings["role"] == "node" and name in _LAST_GPIO and not 1 <= gpio <= _LAST_GPIO[name]:
            raise ValueError("%s must be one of GPIO 1 to %d" % (name, _LAST_GPIO[name]))
        if gpio in used:
            raise ValueError("%s and %s are both on GPIO %d" % (used[gpio], name, gpio))
        used[gpio] = name


def _listed(values: "Any") -> str:
    return ", ".join(str(value) for value in values)
