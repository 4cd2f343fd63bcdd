"""Texas Instruments INA219."""

from capgauge.runtime import borrow, const, ticks_ms
from capgauge.sensors.ina2xx import INA2xx

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.sensors.hardware import I2C


class INA219(INA2xx):
    """`range_mv` is the shunt's full scale: 40, 80, 160 or 320. A lower one has less offset."""

    def __init__(
        self,
        i2c: "I2C",
        shunt_ohms: float,
        address: int = 0x40,
        reverse: bool = False,
        range_mv: int = 320,
        clock: "Callable[[], int]" = ticks_ms,
        max_gap_s: float = 300,
    ) -> None:
        settings = i2c, shunt_ohms, address, reverse, clock, max_gap_s, "INA219", range_mv
        borrow("sensors.ina2xx_setup", "start", self, *settings)
