"""Texas Instruments INA226."""

from capgauge.runtime import borrow, const, ticks_ms
from capgauge.sensors.ina2xx import INA2xx

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.sensors.hardware import I2C

_MANUFACTURER_ID = const(0xFE)
_DIE_ID = const(0xFF)


class INA226(INA2xx):
    _config = 0x4D27  # continuous; each result averages 1.1 s, which covers the default period
    _step_v = 2.5e-6
    _full_scale = 0x7FF0  # a little short, because where the chip clips is not documented
    _bus_shift = 0
    _bus_step_uv = 1250

    def __init__(
        self,
        i2c: "I2C",
        shunt_ohms: float,
        address: int = 0x40,
        reverse: bool = False,
        clock: "Callable[[], int]" = ticks_ms,
        max_gap_s: float = 300,
    ) -> None:
        startup = borrow("sensors.startup", "lend")
        startup.shunt(shunt_ohms, reverse)
        startup.sampling(clock, max_gap_s)
        identity = (_MANUFACTURER_ID, 0xFFFF, 0x5449), (_DIE_ID, 0xFFF0, 0x2260)
        startup.identify(i2c, address, "INA226", *identity)
        self.offset_sigma_a = 2.5e-6 / shunt_ohms
        super().__init__(i2c, shunt_ohms, address, reverse, clock, max_gap_s)
