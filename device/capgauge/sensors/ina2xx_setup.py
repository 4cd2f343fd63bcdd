"""Starts an INA226 or an INA219. All that differs between the two is here."""

from capgauge.runtime import const
from capgauge.sensors import startup
from capgauge.sensors.trapezoid import Trapezoid

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.sensors.hardware import I2C
    from capgauge.sensors.ina2xx import INA2xx

_CONFIG = const(0x00)
_MANUFACTURER_ID = const(0xFE)
_DIE_ID = const(0xFF)
_INA228_MANUFACTURER_ID = const(0x3E)

# Both convert continuously. An INA226's result averages 1.1 s, which covers the default period,
# and an INA219's 68 ms, the most there is.
_INA226_MODE = const(0x4D27)
_INA219_MODE = const(0x21FF)
_INA219_RANGES_MV = const((40, 80, 160, 320))


def start(
    meter: "INA2xx",
    i2c: "I2C",
    shunt_ohms: float,
    address: int,
    reverse: bool,
    clock: "Callable[[], int]",
    max_gap_s: float,
    chip: str,
    range_mv: int = 0,
) -> None:
    startup.shunt(shunt_ohms, reverse)
    startup.sampling(clock, max_gap_s)
    meter.i2c = i2c
    meter.address = address
    meter.shunt_ohms = shunt_ohms
    step_v = _ina226(meter) if chip == "INA226" else _ina219(meter, range_mv)
    meter.ah_per_count = step_v / 3600 / shunt_ohms  # one step for one second
    meter.sign = 1 if reverse else -1
    meter.buffer = bytearray(2)
    meter.gap = ""
    meter.carry = 1000  # half a count, so that the total is rounded to the nearest
    meter.trapezoid = Trapezoid(meter.shunt, clock, max_gap_s)
    meter.configure()


def _ina226(meter: "INA2xx") -> float:
    """Check the chip and describe it to the driver. Gives the shunt register's step, in volts."""
    identity = (_MANUFACTURER_ID, 0xFFFF, 0x5449), (_DIE_ID, 0xFFF0, 0x2260)
    startup.identify(meter.i2c, meter.address, "INA226", *identity)
    meter.config = _INA226_MODE
    meter.full_scale = 0x7FF0  # a little short, because where the chip clips is not documented
    meter.bus_shift, meter.bus_step_uv = 0, 1250
    meter.offset_sigma_a = 2.5e-6 / meter.shunt_ohms
    return 2.5e-6


def _ina219(meter: "INA2xx", range_mv: int) -> float:
    startup.choice("range_mv", range_mv, _INA219_RANGES_MV)
    gain = _INA219_RANGES_MV.index(range_mv)
    meter.config = _INA219_MODE | gain << 11
    meter.full_scale = 4000 << gain
    meter.bus_shift, meter.bus_step_uv = 3, 4000
    meter.offset_sigma_a = (gain + 1) * 10e-6 / meter.shunt_ohms

    # It has no ID, so it is known by its CONFIG after a reset. Its relatives are ruled out first,
    # because a reset would clear an INA228's charge. An INA219 may refuse to read their registers,
    # so each is tried twice, and a passing fault is no refusal.
    i2c, address = meter.i2c, meter.address
    startup.identify(i2c, address, "INA219", (_CONFIG, 0, 0))
    for register in (_INA228_MANUFACTURER_ID, _MANUFACTURER_ID) * 2:
        try:
            maker = i2c.readfrom_mem(address, register, 2)
        except OSError:
            continue
        if maker == b"TI":
            raise startup.wrong_chip(address, "INA219")
    if i2c.readfrom_mem(address, _CONFIG, 2) != meter.config.to_bytes(2, "big"):
        i2c.writeto_mem(address, _CONFIG, b"\x80\x00")
        startup.identify(i2c, address, "INA219", (_CONFIG, 0xFFFF, 0x399F))
    return 10e-6
