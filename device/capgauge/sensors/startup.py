"""The checks that a driver makes once, at start, with those of `settings` for it to use too."""

import sys

from capgauge.runtime import const
from capgauge.settings import function, has, number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.sensors.hardware import I2C


def lend() -> object:
    """This module, for `borrow`: its RAM is freed when the caller lets go of it."""
    return sys.modules[__name__]


def shunt(shunt_ohms: float, reverse: object) -> None:
    number("shunt_ohms", shunt_ohms, 1e-6, 100)
    choice("reverse", reverse, (False, True))


def choice(name: str, value: object, values: "tuple[object, ...]") -> None:
    if value not in values:
        raise ValueError("%s must be one of %r, not %r" % (name, values, value))


def identify(i2c: "I2C", address: int, chip: str, *words: "tuple[int, int, int]") -> None:
    """Raise OSError unless each `(register, mask, value)` matches. Nothing is written."""
    if not isinstance(address, int) or not 0x08 <= address <= 0x77:
        raise ValueError("address must be a 7-bit I2C address such as 0x40, not %r" % (address,))
    has("i2c", i2c, "readfrom_mem", "I2C(0)")
    for register, mask, value in words:
        try:
            high, low = i2c.readfrom_mem(address, register, 2)
        except OSError:
            raise OSError(
                "No %s answered at 0x%02X. Check SDA, SCL and power, or pass address=."
                % (chip, address)
            )
        if (high << 8 | low) & mask != value:
            raise wrong_chip(address, chip)


def wrong_chip(address: int, chip: str) -> OSError:
    return OSError(
        "What answers at 0x%02X is no %s. Check the part and its wires, or pass address=."
        % (address, chip)
    )


def sampling(clock: object, max_gap_s: float) -> None:
    function("clock", clock)
    number("max_gap_s", max_gap_s, 0.001, 86_400)
