"""The parts of the INA228 driver that run seldom: at start, at a save and after a gap."""

from capgauge.runtime import const, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.sensors.hardware import I2C
    from capgauge.sensors.ina228 import INA228

_CONFIG = const(0x00)
_ADC_CONFIG = const(0x01)
_SHUNT_CAL = const(0x02)
_DIAG_ALRT = const(0x0B)
_SOVL = const(0x0C)
_SUVL = const(0x0D)
_MANUFACTURER_ID = const(0x3E)
_DEVICE_ID = const(0x3F)

_ADCRANGE = const(0x10)
# Continuous, with the ADC on the shunt 96 % of the time. It is not the default, so its loss is
# the sign of a reset.
_MODE = const(0xB5C2)
# The low byte of SUVL hardly moves the limit, and holds a tag that ties the count to a saved state.
_LOWER_LIMIT = const(0x8100)


def start(
    meter: "INA228", i2c: "I2C", shunt_ohms: float, address: int, reverse: bool, range_mv: float
) -> None:
    from capgauge.sensors import startup

    startup.shunt(shunt_ohms, reverse)
    startup.choice("range_mv", range_mv, (163.84, 40.96))
    identity = (_MANUFACTURER_ID, 0xFFFF, 0x5449), (_DEVICE_ID, 0xFFF0, 0x2280)
    startup.identify(i2c, address, "INA228", *identity)
    meter.shunt_ohms = shunt_ohms
    meter.ah_per_count = range_mv / 1000 / 0x80000 / 3600 / shunt_ohms
    meter.offset_sigma_a = 0.3e-6 / shunt_ohms
    meter.i2c = i2c
    meter.address = address
    meter.sign = 1 if reverse else -1
    meter.config = _ADCRANGE if range_mv < 100 else 0
    meter.mode = _MODE
    meter.buffer = bytearray(2), bytearray(3), bytearray(5)
    meter.gap = ""
    meter.high = meter.low = -1
    meter.tag = i2c.readfrom_mem(address, _SUVL, 2)[1]
    # A chip that has counted since a save is left alone, with its latched flags.
    if not (
        meter.tag
        and i2c.readfrom_mem(address, _ADC_CONFIG, 2) == _MODE.to_bytes(2, "big")
        and i2c.readfrom_mem(address, _CONFIG, 2)[1] == meter.config
    ):
        configure(meter)


def configure(meter: "INA228") -> None:
    # The tag goes first, so that no saved state outlives a gap. The sign of a reset comes next,
    # so that a reset among the other writes shows too.
    meter.tag = -abs(meter.tag)
    write(meter, _SUVL, _LOWER_LIMIT)
    write(meter, _ADC_CONFIG, _MODE)
    write(meter, _CONFIG, meter.config)
    write(meter, _SHUNT_CAL, 4096)  # a count is then one step of the shunt ADC for one second
    write(meter, _SOVL, 0x7F00)
    write(meter, _SUVL, _LOWER_LIMIT)
    write(meter, _DIAG_ALRT, 0x8001)  # latch the limit flags, to catch a peak between polls


def state(meter: "INA228") -> bytes:
    if meter.gap or meter.high < 0:
        return b""
    if meter.tag <= 0:
        tag = (-meter.tag or meter.low + ticks_ms()) % 255 + 1
        try:
            write(meter, _SUVL, _LOWER_LIMIT | tag)
        except OSError:
            return b""
        meter.tag = tag
    count = meter.high << 24 | meter.low
    return bytes((meter.address * meter.sign & 0xFF, meter.tag)) + count.to_bytes(5, "big")


def resume(meter: "INA228", data: bytes) -> None:
    meter.high = meter.low = 0
    if len(data) == 7:
        meter.high = int.from_bytes(data[2:4], "big")
        meter.low = int.from_bytes(data[4:], "big")
        if meter.tag > 0 and data == state(meter):
            return
        meter.tag = -data[1]
    meter.gap = "chip reset"


def write(meter: "INA228", register: int, word: int) -> None:
    meter.i2c.writeto_mem(meter.address, register, word.to_bytes(2, "big"))
