from capgauge.sensors.ltc2944 import LTC2944
from capgauge_host.emulator.chips import ltc2944 as model
from check import close
from driver_rig import Rig


def started(count=0x7FFF, **settings):
    rig = Rig(LTC2944, model.LTC2944, 0.05, cells=3, **settings)
    rig.chip.set_word(model.ACR, count)
    assert rig.driver.poll() == 0
    return rig


def test_a_wrap_is_worth_its_short_way_round():
    for old, new, settings, mah in (
        (0x0010, 0xFFF0, {}, -2.72),
        (0xFFF0, 0x0010, {}, 2.72),
        (0x0010, 0xFF00, {"prescaler": 64}, -1.445),
        (0x0010, 0xFFF0, {"reverse": True}, 2.72),
    ):
        rig = started(old, **settings)
        rig.chip.set_word(model.ACR, new)
        close(rig.driver.poll(), mah / 1000, 1e-6)


def test_a_wrap_one_count_at_a_time_is_no_gap():
    for count, sign in ((2, -1), (0xFFFD, 1)):
        rig = started(count)
        for _ in range(5):
            rig.flow(sign * 0.306, 1)
            assert rig.driver.poll_counts() == sign


def test_a_count_that_sticks_at_an_end_is_a_gap():
    rig = started(0xFFF0)
    rig.chip.sticks_at_ends = True
    rig.flow(0.5, 100)
    rig.gaps("counter overflow")


def test_a_wrap_of_more_than_half_the_range_is_a_gap():
    rig = started(0x8000)
    rig.flow(-1, 4 * 3600)
    rig.gaps("counter overflow")


def test_a_reset_from_any_count_is_a_gap_and_never_charge():
    for count in (0, 0x0010, 0x7FFF, 0x9000, 0xFFFF):
        rig = started(count)
        rig.chip.reset()
        rig.gaps("chip reset")


def test_a_pause_in_undervoltage_is_a_gap():
    rig = started()
    rig.chip.undervoltage = True
    rig.flow(-0.5, 1800)
    rig.chip.undervoltage = False
    rig.gaps("undervoltage")


def test_full_scale_is_counted_and_more_is_a_gap():
    rig = started()
    for amperes in (1.1, -1.1, 5, -5):
        rig.flow(amperes / abs(amperes), 360)
        rig.counts(0.1 * amperes / abs(amperes))
        rig.flow(amperes, 1)
        rig.gaps("shunt over range")


def test_an_adc_that_has_yet_to_convert_is_not_over_range():
    rig = Rig(LTC2944, model.LTC2944, 0.05, cells=3)
    rig.chip._convert = lambda: None
    rig.driver.poll()
    rig.flow(-0.5, 72)
    rig.counts(-0.01)


def test_the_voltage_is_the_packs():
    rig = started()
    close(rig.driver.voltage_v(), 3 * 3.751, abs_=0.001)


def test_starting_never_writes_the_count_or_shuts_the_chip_down():
    rig = started(0x1234)
    rig.reboot(prescaler=64)
    assert rig.chip.word(model.ACR) == 0x1234
    for register, data in rig.chip.writes:
        assert register == model.CHARGE_LOW or (len(data) == 1 and not data[0] & 1)
