"""Texas Instruments INA228. It counts charge by itself, also while the board sleeps.

Only what each sample needs stays in RAM. The rest is in `ina228_setup`.
"""

from capgauge import Gap
from capgauge.runtime import borrow, const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.sensors.hardware import I2C

_ADC_CONFIG = const(0x01)
_VBUS = const(0x05)
_CHARGE = const(0x0A)  # 40 bits, two's complement
_DIAG_ALRT = const(0x0B)

_SHUNT_LIMITS = const(0x60)  # SHNTOL and SHNTUL
_MEMSTAT = const(0x01)
_ALL_ONES = const(0xFFFF + 0xFFFFFF)
_SETUP = const("sensors.ina228_setup")


class INA228:
    """`range_mv` is the shunt's full scale: 163.84, or 40.96 for four times the resolution."""

    shunt_ohms: float
    ah_per_count: float
    offset_sigma_a: float
    i2c: "I2C"
    address: int
    sign: int
    config: int
    mode: int  # ADC_CONFIG as it was written
    buffer: "tuple[bytearray, bytearray, bytearray]"  # for a word, VBUS and CHARGE
    gap: str  # the cause of a Gap that has yet to be raised
    # The baseline, in two parts that are small integers. There is none while `high` is -1.
    high: int
    low: int
    tag: int  # above 0 while the chip holds it; otherwise minus the last one, or 0 if unknown

    def __init__(
        self,
        i2c: "I2C",
        shunt_ohms: float,
        address: int = 0x40,
        reverse: bool = False,
        range_mv: float = 163.84,
    ) -> None:
        borrow(_SETUP, "start", self, i2c, shunt_ohms, address, reverse, range_mv)

    def poll(self) -> float:
        """Ampere-hours into the cell since the last good poll."""
        return self.poll_counts() * self.ah_per_count

    def poll_counts(self) -> int:
        # Reading clears the flags, so their cause is kept until a Gap has been raised for it.
        flags = self.read(_DIAG_ALRT)
        if flags & _SHUNT_LIMITS and not self.gap:
            self.gap = "shunt over range"
        if not flags & _MEMSTAT:
            raise OSError("INA228 memory fault")
        gap = self.gap
        if gap:
            borrow(_SETUP, "configure", self)
        data = self.buffer[2]
        for _ in range(2):  # 0 and -1 are counts, but also what a glitch reads as
            self.i2c.readfrom_mem_into(self.address, _CHARGE, data)
            high = data[0] << 8 | data[1]
            low = data[2] << 16 | data[3] << 8 | data[4]
            if 0 < high + low < _ALL_ONES:
                break
        # A reset zeroes CHARGE and sets no flag, so the settings are checked after the read.
        if self.read(_ADC_CONFIG) != self.mode:
            self.gap = "chip reset"
            if gap:
                raise OSError("INA228 keeps resetting")
            return self.poll_counts()

        before = self.high
        below = low - self.low
        self.high, self.low, self.gap = high, low, ""
        if before < 0:
            return 0
        above = ((high - before + (below >> 24) + 0x8000) & 0xFFFF) - 0x8000
        # A wrap is a short step. A long one, from near the end, is a restart from zero.
        if gap or (0x4000 <= before < 0xC000 and abs(above) >= 0x4000):
            raise Gap(gap or "counter overflow")
        return self.sign * (above << 24 | below & 0xFFFFFF)

    def voltage_v(self) -> float:
        return self.voltage_uv() / 1_000_000

    def voltage_uv(self) -> int:
        data = self.buffer[1]
        self.i2c.readfrom_mem_into(self.address, _VBUS, data)
        steps = data[0] << 12 | data[1] << 4 | data[2] >> 4
        if not 0 < steps < 0x80000:
            raise OSError("INA228 reads no voltage")
        return steps * 195 + (steps * 5 >> 4)  # 195.3125 µV each

    def state(self) -> bytes:
        """What `resume` needs to carry on from the last poll."""
        return bytes(borrow(_SETUP, "state", self))

    def resume(self, state: bytes) -> None:
        """Count from a saved `state`. If the chip has not kept counting, the next poll says so."""
        borrow(_SETUP, "resume", self, state)

    def read(self, register: int) -> int:
        """A word that is never all zeros or all ones, unless the bus is stuck."""
        data = self.buffer[0]
        self.i2c.readfrom_mem_into(self.address, register, data)
        word = data[0] << 8 | data[1]
        if not 0 < word < 0xFFFF:
            raise OSError("I2C bus stuck")
        return word
