"""Texas Instruments INA219."""

from capgauge_host.emulator.chips.chip import clip
from capgauge_host.emulator.chips.ina2xx import CAL, CONFIG, INA2xx

_BRNG = 0x2000
_CNVR = 0x0002


class INA219(INA2xx):
    defaults = ((CONFIG, 0x399F), (CAL, 0))
    cal_mask = 0xFFFE
    cal_divisor = 4096

    def _shunt(self, shunt_v: float) -> int:
        limit = 4000 << (self.registers[CONFIG] >> 11 & 3)
        return clip(shunt_v / 10e-6, -limit, limit)

    def _bus(self, bus_v: float) -> int:
        return clip(bus_v / 4e-3, 0, 8000 if self.registers[CONFIG] & _BRNG else 4000) << 3 | _CNVR
