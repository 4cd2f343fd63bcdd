"""What the INA226 and INA219 share: they measure current, and the board integrates it.

Only what each sample needs stays in RAM. The rest is in `ina2xx_setup`.
"""

from capgauge import Gap
from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.sensors.hardware import I2C
    from capgauge.sensors.trapezoid import Trapezoid

_CONFIG = const(0x00)
_SHUNT = const(0x01)
_BUS = const(0x02)
_CAL = const(0x05)
# The current comes from the shunt register, which needs no calibration. CAL is set only because
# a reset zeroes it.
_MARK = const(0x1000)


class INA2xx:
    shunt_ohms: float
    ah_per_count: float
    offset_sigma_a: float
    i2c: "I2C"
    address: int
    sign: int
    config: int
    full_scale: int  # in steps of the shunt register
    bus_shift: int
    bus_step_uv: int
    buffer: bytearray
    gap: str  # the cause of a Gap that has yet to be raised
    carry: int  # in 2000ths of a count
    trapezoid: "Trapezoid"

    def poll(self) -> float:
        """Ampere-hours into the cell since the last good poll."""
        return self.poll_counts() * self.ah_per_count

    def poll_counts(self) -> int:
        area = int(self.trapezoid.double_area()) + self.carry
        self.carry = area % 2000
        return self.sign * (area // 2000)

    def voltage_v(self) -> float:
        return self.voltage_uv() / 1e6

    def voltage_uv(self) -> int:
        word = self.read(_BUS)
        steps = word >> self.bus_shift
        if not steps or word == 0xFFFF:
            raise OSError("the sensor reads no voltage")
        return steps * self.bus_step_uv

    def shunt(self) -> int:
        steps = (self.read(_SHUNT) ^ 0x8000) - 0x8000
        if abs(steps) >= self.full_scale and not self.gap:
            self.gap = "shunt over range"
        if self.read(_CAL) != _MARK:
            if self.read(_CONFIG) in (0, 0xFFFF):
                raise OSError("I2C bus stuck")
            self.gap = "chip reset"
        gap = self.gap
        if gap:
            if gap == "chip reset":
                self.configure()
            self.gap = ""
            raise Gap(gap)
        return steps

    def read(self, register: int) -> int:
        data = self.buffer
        for _ in range(2):  # 0 and -1 are readings, but also what a glitch reads as
            self.i2c.readfrom_mem_into(self.address, register, data)
            word = data[0] << 8 | data[1]
            if 0 < word < 0xFFFF:
                break
        return word

    def configure(self) -> None:
        # The mark goes first, so that a reset between the writes shows too.
        for register, word in ((_CAL, _MARK), (_CONFIG, self.config)):
            self.i2c.writeto_mem(self.address, register, word.to_bytes(2, "big"))
