"""The models against worked examples in raw bytes, with no driver involved."""

from capgauge_host.emulator.cell import Cell
from capgauge_host.emulator.chips.bus import Bus
from capgauge_host.emulator.chips.ina219 import INA219
from capgauge_host.emulator.chips.ina226 import INA226
from capgauge_host.emulator.chips.ina228 import INA228
from capgauge_host.emulator.chips.ltc2944 import LTC2944
from capgauge_host.emulator.chips.ltc4150 import LTC4150
from capgauge_host.emulator.chips.max17048 import MAX17048
from check import close, raises


def steady(volts, amperes):
    cell = Cell(1000, ocv=((0, volts), (1, volts)), resistance_ohms=0, relaxation=(), noise_v=0)
    cell.current_a = amperes
    return cell


def test_the_ina228_encodes_current_voltage_and_charge():
    chip = INA228(steady(3.7, 0.5), 0.015)
    assert chip.read(0x04, 3) == chip.read(0x07, 3) == b"\xfa\x24\x00"
    assert chip.read(0x05, 3) == b"\x04\xa0\x00"
    chip.cell.advance(7500)
    close(int.from_bytes(chip.read(0x0A, 5), "big") - 0xFFF5456B00, 0, abs_=40)
    chip.write(0x00, b"\x40\x00")
    assert chip.read(0x0A, 5) == bytes(5)


def test_the_ina228_saturates_and_latches_its_limit_until_read():
    chip = INA228(steady(3.7, -20), 0.015)
    chip.write(0x0B, b"\x80\x00")
    chip.write(0x0C, b"\x7f\x00")
    assert chip.read(0x04, 3) == b"\x7f\xff\xf0"
    chip.cell.follow([(-20, 1)])
    chip.cell.advance(2)
    assert chip.charge == 0x7FFFF
    assert [chip.read(0x0B, 2) for _ in range(2)] == [b"\x80\x41", b"\x80\x01"]


def test_the_sampling_chips_encode_shunt_and_bus_and_need_cal_for_current():
    for model, shunt, bus, cal in (
        (INA226, b"\xf0\x60", b"\x0b\x90", b"\x08\x00"),
        (INA219, b"\xfc\x18", b"\x1c\xea", b"\x10\x00"),
    ):
        chip = model(steady(3.7, 0.1), 0.1)
        assert [chip.read(register, 2) for register in (1, 2, 4)] == [shunt, bus, bytes(2)]
        chip.write(5, cal)
        assert chip.read(4, 2) == shunt
    chip.cell.current_a = -5
    assert chip.read(1, 2) == b"\x7d\x00"  # 32,000, and not the register's end


def test_the_ltc2944_counts_by_its_prescaler_and_rolls_over():
    chip = LTC2944(steady(13.2752, -0.1), 0.05)
    assert chip.read(0, 4) == b"\x01\x3c\x7f\xff"
    assert chip.read(0x0E, 2) == bytes(2)
    chip.write(1, b"\x99\x00\x10")
    chip.write(1, b"\x98")
    chip.cell.advance(52.02)
    assert chip.read(0, 4) == b"\x20\x98\xff\x00"
    chip.cell.current_a = 0.4026
    assert chip.read(0x08, 2) + chip.read(0x0E, 2) == b"\x30\x00\xa8\x40"


def test_the_ltc2944_stops_counting_on_one_low_cell():
    chip = LTC2944(steady(3.4, -0.5), 0.05)
    chip.read(0, 1)
    chip.cell.advance(100)
    assert chip.read(0, 4) == b"\x01\x3c\x7f\xff"


def test_the_ltc4150_pulses_on_time_and_holds_int_and_pol_until_cleared():
    ints, pols = [], []
    chip = LTC4150(steady(3.7, -0.1), 0.05, ints.append, pols.append, self_clearing=False)
    close(chip.next_pulse_s(), 6.144, 1e-3)
    chip.advance_to(20)
    chip.cell.current_a = 0.1
    chip.advance_to(21)
    assert (ints, pols[-1]) == ([0], 0)
    chip.clear()
    chip.advance_to(22)
    assert (ints, pols[-1]) == ([0, 1], 1)


def test_the_max17048_encodes_its_words_and_does_not_acknowledge_a_reset():
    cell = Cell(3, 0.775, ocv=((0, 3.025), (1, 4.025)), noise_v=0)
    chip = MAX17048(cell)
    assert chip.read(2, 2) + chip.read(4, 2) == b"\xbe\x00\x4d\x80"
    chip.write(0x1A, bytes(2))
    raises(OSError, chip.write, 0xFE, b"\x54\x00")
    assert chip.read(0x1A, 2)[0] == 1


def test_the_bus_injects_each_fault():
    chip = INA226(steady(3.7, 0))
    bus = Bus(chip)
    raises(OSError, bus.readfrom_mem, 0x41, 0, 2)
    bus.after(1, chip.fail)
    assert bus.readfrom_mem(0x40, 0xFE, 2) == b"TI"
    raises(OSError, bus.writeto_mem, 0x40, 5, b"\x01\x00")
    assert bus.readfrom_mem(0x40, 5, 2) == bytes(2)
    chip.stuck_at = 0xFF
    assert bus.readfrom_mem(0x40, 5, 2) == b"\xff\xff"
    chip.unplugged = True
    raises(OSError, bus.readfrom_mem, 0x40, 0, 2)
