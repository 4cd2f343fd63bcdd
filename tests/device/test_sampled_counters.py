from capgauge import Gap
from capgauge.sensors.function import CurrentFunction
from capgauge.sensors.ina219 import INA219
from capgauge.sensors.ina226 import INA226
from capgauge_host.emulator.chips import ina2xx, ina219, ina226
from check import FLOAT32, close, raises
from driver_rig import Rig


def rigs(amperes=-0.5, **settings):
    for chip in ((INA226, ina226.INA226, 0.002), (INA219, ina219.INA219, 0.05)):
        rig = Rig(*chip, **settings)
        rig.flow(amperes, 1)
        assert rig.driver.poll() == 0
        yield rig


def test_a_negative_shunt_word_is_charge_going_in_unless_reversed():
    for reverse, sign in ((False, 1), (True, -1)):
        for rig, word in zip(rigs(0.5, reverse=reverse), (b"\xfe\x70", b"\xf6\x3c")):
            assert rig.chip.read(1, 2) == word
            rig.flow(0.5, 72)
            rig.counts(sign * 0.01)
            close(rig.driver.voltage_v(), rig.cell.voltage_v, abs_=0.002)


def test_a_change_of_current_is_integrated_as_a_trapezoid():
    for rig in rigs(-1):
        rig.flow(-3, 18)
        rig.counts(-0.01)


def test_steps_of_less_than_a_count_add_up():
    polls = 20 if FLOAT32 else 2000
    for rig in rigs(-0.01):
        total = 0
        for _ in range(polls):
            rig.ticks += 10
            total += rig.driver.poll_counts()
        close(total * rig.driver.ah_per_count, -1e-4 * polls / 3600, 1e-6, rig.driver.ah_per_count)


def test_a_tick_wrap_is_one_second():
    for rig in rigs(-3.6):
        rig.ticks = 1_073_741_324
        rig.outcomes(1)
        rig.ticks = 500
        rig.counts(-0.001)


def test_lost_calibration_is_a_gap_and_is_restored():
    for rig in rigs(-2):
        rig.chip.registers[ina2xx.CAL] = 0
        rig.flow(-2, 1)
        rig.gaps("chip reset")
        assert rig.chip.registers[ina2xx.CAL]


def test_a_clipped_sample_is_a_gap_and_is_never_integrated():
    narrow = Rig(INA219, ina219.INA219, 0.05, range_mv=40)
    for rig, limit_a in zip(list(rigs()) + [narrow], (40.96, 6.4, 0.8)):
        for sign in (1, -1):
            rig.flow(sign * limit_a * 0.99, 1)
            rig.driver.poll()
            rig.flow(sign * limit_a * 1.01, 1)
            rig.gaps("shunt over range")


def test_failures_are_bridged_for_30_seconds_and_no_longer():
    for rig in rigs():
        for polls in (3, 4) if FLOAT32 else (3, 4, 60):
            rig.chip.unplugged = True
            for _ in range(polls):
                rig.flow(-0.5, 9)
                raises(OSError, rig.driver.poll)
            rig.chip.unplugged = False
            rig.flow(-0.5, 9)
            if polls == 3:
                rig.counts(-0.005)
            else:
                rig.gaps("sensor silent")


def test_a_silence_as_long_as_the_tick_period_is_still_a_gap():
    for rig in rigs():
        for _ in range(3):
            rig.ticks = (rig.ticks + (1 << 28)) & 0x3FFFFFFF
            rig.chip.fail()
            raises(OSError, rig.driver.poll)
        rig.ticks = (rig.ticks + (1 << 28)) & 0x3FFFFFFF
        rig.gaps("sensor silent")


def test_a_pause_past_max_gap_s_is_a_gap():
    for rig in rigs(max_gap_s=720):
        rig.flow(-0.5, 720)
        rig.counts(-0.1)
        rig.flow(-0.5, 721)
        rig.gaps("sensor silent")


def test_a_function_is_integrated_and_its_failures_are_bridged():
    for reverse, sign in ((False, 1), (True, -1)):
        amperes = iter((1, None, float("nan"), float("inf"), 3, 3))
        seconds = iter((0, 3, 6, 9, 18, 400))
        counter = CurrentFunction(
            lambda amperes=amperes: next(amperes),
            reverse,
            lambda seconds=seconds: next(seconds) * 1000,
        )
        assert counter.poll() == 0
        for _ in range(3):
            raises(OSError, counter.poll)
        close(counter.poll(), sign * 0.01, 1e-6)
        assert raises(Gap, counter.poll) == "sensor silent"


def test_a_function_that_keeps_raising_is_a_silent_sensor():
    divisors, seconds = iter((1, 0, 1)), iter((0, 1, 60))
    counter = CurrentFunction(lambda: 1 / next(divisors), clock=lambda: next(seconds) * 1000)
    counter.poll()
    raises(ZeroDivisionError, counter.poll)
    assert raises(Gap, counter.poll) == "sensor silent"
