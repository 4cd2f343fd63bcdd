"""The chips that count while the board sleeps or reboots."""

from capgauge.sensors.ina228 import INA228
from capgauge.sensors.ltc2944 import LTC2944
from capgauge_host.emulator.chips import ina228, ltc2944
from check import close
from driver_rig import Rig

CHIPS = ((INA228, ina228.INA228, 0.015), (LTC2944, ltc2944.LTC2944, 0.05))


def saved():
    for chip in CHIPS:
        rig = Rig(*chip, cells=3)
        rig.flow(0.5, 1000)
        rig.driver.poll()
        state = rig.driver.state()
        assert 0 < len(state) <= 12
        yield rig, state


def test_charge_during_a_sleep_is_counted_however_often_the_board_boots():
    for rig, state in saved():
        rig.chip.writes.clear()
        for boots in (1, 2):
            rig.flow(-0.25, 3600)
            rig.reboot(state)
            rig.counts(-0.25 * boots)
        assert not rig.chip.writes


def test_the_ina228_resumes_from_a_negative_count():
    rig = Rig(*CHIPS[0], reverse=True)
    rig.chip.charge = 0xFFFEE00000 - (1 << 40)
    rig.driver.poll()
    state = rig.driver.state()
    rig.chip.charge -= 43_200_000  # 900 C at 20.833 µA a count
    rig.reboot(state)
    close(rig.driver.poll(), -0.25, 1e-6)


def test_a_reset_during_a_sleep_is_a_gap_and_the_next_state_resumes():
    for rig, state in saved():
        rig.chip.reset()
        rig.reboot(state)
        rig.gaps("chip reset")
        rig.reboot(rig.driver.state())
        rig.flow(0.5, 72)
        rig.counts(0.01)


def test_an_old_state_is_never_charge_once_a_reset_chip_has_been_set_up_again():
    def running(rig, state):
        rig.outcomes(2)
        rig.driver.state()  # taken, but the power fails before it is saved

    def resumed(rig, state):
        rig.reboot(state)
        running(rig, state)

    def another_program(rig, state):
        rig.reboot()
        rig.outcomes(2)

    for between in (running, resumed, another_program, lambda rig, state: rig.reboot()):
        for rig, state in saved():
            rig.chip.reset()
            between(rig, state)
            rig.reboot(state)
            rig.gaps("chip reset")


def test_an_old_state_does_not_bridge_a_gap_that_was_never_saved():
    for rig, state in saved():
        rig.flow(20, 1)
        rig.gaps("shunt over range")
        rig.reboot(state)
        rig.gaps("chip reset")


def test_flags_raised_during_a_sleep_survive_the_boot():
    (ina, ina_state), (ltc, ltc_state) = saved()
    ina.flow(20, 1)
    ina.flow(0, 1)
    ina.reboot(ina_state)
    ina.gaps("shunt over range")
    ltc.chip.registers[ltc2944.STATUS] |= ltc2944.UVLO
    ltc.reboot(ltc_state)
    ltc.gaps("undervoltage")


def test_a_foreign_state_is_a_gap():
    (ina, ina_state), (ltc, ltc_state) = saved()
    for rig, other in ((ina, ltc_state), (ltc, ina_state)):
        size = len(rig.driver.state())
        for state in (other, b"", bytes(size), b"\xff" * size, rig.driver.state() + b"\0"):
            rig.reboot(state)
            rig.gaps("chip reset")


def test_a_state_from_other_settings_is_a_gap():
    for (rig, state), settings in zip(saved(), ({"range_mv": 40.96}, {"prescaler": 256})):
        rig.reboot(state, **settings)
        rig.gaps("chip reset")
    for rig, state in saved():
        rig.reboot(state, reverse=True)
        assert rig.outcomes(2) == ["chip reset", 0]


def test_there_is_no_state_before_a_poll_or_while_the_tag_cannot_be_written():
    for chip in CHIPS:
        rig = Rig(*chip, cells=3)
        assert rig.driver.state() == b""
        rig.driver.poll()
        rig.chip.fail()
        assert rig.driver.state() == b""
        assert rig.driver.state()
