"""Texas Instruments INA226."""

from capgauge.runtime import borrow, const, ticks_ms
from capgauge.sensors.ina2xx import INA2xx

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.sensors.hardware import I2C


class INA226(INA2xx):
    def __init__(
        self,
        i2c: "I2C",
        shunt_ohms: float,
        address: int = 0x40,
        reverse: bool = False,
        clock: "Callable[[], int]" = ticks_ms,
        max_gap_s: float = 300,
    ) -> None:
        settings = i2c, shunt_ohms, address, reverse, clock, max_gap_s, "INA226"
        borrow("sensors.ina2xx_setup", "start", self, *settings)
