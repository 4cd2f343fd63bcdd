"""Texas Instruments INA219."""

from capgauge.runtime import borrow, const, ticks_ms
from capgauge.sensors.ina2xx import INA2xx

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.sensors.hardware import I2C

_CONFIG = const(0x00)
_CONTINUOUS = const(0x21FF)  # 32 V range; each shunt result averages 68 ms, the most there is
_RANGES_MV = const((40, 80, 160, 320))


class INA219(INA2xx):
    """`range_mv` is the shunt's full scale: 40, 80, 160 or 320. A lower one has less offset."""

    _step_v = 10e-6
    _bus_shift = 3
    _bus_step_uv = 4000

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
        startup = borrow("sensors.startup", "lend")
        startup.shunt(shunt_ohms, reverse)
        startup.choice("range_mv", range_mv, _RANGES_MV)
        startup.sampling(clock, max_gap_s)
        gain = _RANGES_MV.index(range_mv)
        self._config = _CONTINUOUS | gain << 11
        self._full_scale = 4000 << gain
        self.offset_sigma_a = (gain + 1) * 10e-6 / shunt_ohms

        # It has no ID, so it is known by its CONFIG after a reset. Its relatives are ruled out
        # first, because a reset would clear an INA228's charge.
        startup.identify(i2c, address, "INA219", (_CONFIG, 0, 0))
        if _has_an_id(i2c, address):
            raise startup.wrong_chip(address, "INA219")
        if i2c.readfrom_mem(address, _CONFIG, 2) != self._config.to_bytes(2, "big"):
            i2c.writeto_mem(address, _CONFIG, b"\x80\x00")
            startup.identify(i2c, address, "INA219", (_CONFIG, 0xFFFF, 0x399F))
        super().__init__(i2c, shunt_ohms, address, reverse, clock, max_gap_s)


def _has_an_id(i2c: "I2C", address: int) -> bool:
    # An INA219 may refuse these reads. Each is tried twice, so that a passing fault is no refusal.
    for register in (0x3E, 0xFE, 0x3E, 0xFE):
        try:
            if i2c.readfrom_mem(address, register, 2) == b"TI":
                return True
        except OSError:
            pass
    return False
