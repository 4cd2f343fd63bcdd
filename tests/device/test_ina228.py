from capgauge.sensors.ina228 import INA228
from capgauge_host.emulator.chips import ina228 as model
from check import FLOAT32, close, raises
from driver_rig import Rig

END = 1 << 39
COUNTS = (0, 1, -1, 0xFFFFFF, -(1 << 24), 0x12_3456_789A, -0x3_F000_0000, END - 5, -END + 5)
if FLOAT32:
    COUNTS = COUNTS[-2:]


def started(charge=0, **settings):
    rig = Rig(INA228, model.INA228, 0.015, **settings)
    rig.chip.charge = charge
    assert rig.driver.poll() == 0
    return rig


def test_a_negative_count_is_charge_going_in_unless_reversed():
    for reverse, sign in ((False, 1), (True, -1)):
        rig = started(reverse=reverse)
        rig.chip.charge = 0xFFF5456B00 - (1 << 40)
        close(rig.driver.poll(), sign * 1.0416667, 1e-6)


def test_all_ones_is_minus_one_count():
    rig = started()
    rig.chip.charge = -1
    assert rig.driver.poll_counts() == 1


def test_the_voltage_is_exact_to_a_microvolt():
    rig = started()
    for word, uv in ((b"\x04\xa0\x00", 3_700_000), (b"\x6c\xcc\xd0", 87_040_039)):
        rig.chip.read = lambda register, length, word=word: word
        assert rig.driver.voltage_uv() == uv
        close(rig.driver.voltage_v(), uv / 1e6, 1e-6)


def test_both_ranges_count_the_same_charge():
    for range_mv in (163.84, 40.96):
        rig = started(range_mv=range_mv)
        rig.flow(-2, 900)
        rig.counts(-0.5)


def test_every_step_is_exact_from_any_count_and_through_the_wrap():
    rig = started()
    for count in COUNTS:
        for step in (1, -1, 0x1000007, -0x1000007, 0x5_0000_0000):
            rig.chip.charge = count
            rig.outcomes(1)
            rig.chip.charge = (count + step + END) % (2 * END) - END
            assert rig.driver.poll_counts() == -step


def test_a_flagged_wrap_is_counted_through_but_a_restart_from_zero_is_a_gap():
    for sign in (1, -1):
        rig = started(sign * (END - 1000))
        rig.flow(-sign, 36)
        assert rig.chip.registers[model.DIAG_ALRT] & model.CHARGEOF
        rig.counts(-sign * 0.01)
        rig = started(sign * (END - 1000))
        rig.chip.restarts_at_overflow = True
        rig.flow(-sign, 36)
        rig.gaps("counter overflow")


def test_a_reset_from_any_count_is_a_gap_and_never_charge():
    for count in COUNTS:
        rig = started(count, range_mv=40.96)
        rig.chip.reset()
        rig.flow(1, 10)
        rig.gaps("chip reset")


def test_a_peak_between_polls_is_a_gap_but_95_per_cent_of_the_range_is_not():
    rig = started()
    for sign in (1, -1):
        rig.flow(sign * 10.4, 36)
        rig.counts(sign * 0.104)
        rig.flow(sign * 11, 0.01)
        rig.flow(0, 1)
        rig.gaps("shunt over range")


def test_starting_never_clears_the_count():
    rig = started(-0x3F00000)
    rig.reboot()
    rig.reboot(range_mv=40.96)
    assert rig.chip.charge == -0x3F00000
    assert not any(data[0] & 0xC0 for register, data in rig.chip.writes if register == 0)


def test_a_trim_memory_fault_is_no_reading():
    rig = started()
    rig.chip.registers[model.DIAG_ALRT] &= ~1
    assert "memory" in raises(OSError, rig.driver.poll)
