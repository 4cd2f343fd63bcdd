"""Reboots, deep sleep and chip resets, as the whole gauge meets them."""

from capgauge.sensors.ina226 import INA226
from capgauge.sensors.ina228 import INA228
from capgauge_host.emulator.chips import ina226, ina228
from check import close
from rig import Scripted, Wired, empty_folder


def anchored(**settings):
    rig = Wired(INA228, ina228.INA228, 0.015, folder=empty_folder(), **settings)
    rig.rest()
    return rig


def test_charge_that_flows_during_deep_sleep_is_counted():
    rig = anchored()
    rig.gauge.save()
    rig.cell.current_a = -0.5
    rig.cell.advance(1800)
    rig.boot()
    rig.gauge.step(slept_s=1800)
    status = rig.gauge.status()
    close(status["open_ah"], -0.25, 1e-4)
    assert (status["open_s"], status["age_s"]) == (1800, 4800)


def test_a_reboot_with_no_warning_keeps_the_open_interval():
    rig = anchored(nominal_sigma_ah=3)
    rig.run(-1, 1800)
    rig.boot()
    rig.run(-1, 1800)
    rig.rest()
    close(rig.gauge.capacity_ah, 2.5, 0.01)


def test_a_chip_that_reset_while_the_board_was_off_drops_the_interval():
    rig = anchored()
    rig.run(-1, 1800)
    rig.chip.reset()
    for _ in range(2):  # The first boot configures the chip, and dies before it can save.
        rig.boot()
    rig.run(-1, 1800)
    rig.rest()
    status = rig.gauge.status()
    assert (status["pairs"], status["refused"]) == (0, {"chip reset": 1})


def test_a_dropped_interval_does_not_come_back_with_a_reboot():
    rig = anchored()
    rig.run(-20, 60)
    rig.boot()
    rig.run(-1, 600)
    status = rig.gauge.status()
    assert (status["open_ah"], status["refused"]) == (None, {"shunt over range": 1})


def test_a_source_that_has_not_yet_answered_does_not_stop_a_save():
    assert Scripted(soc=None, folder=empty_folder()).gauge.save()


def test_a_sampled_counter_drops_the_interval_at_a_reboot_and_says_so():
    rig = Wired(INA226, ina226.INA226, 0.002, folder=empty_folder(), meter={"sampled": True})
    rig.rest()
    rig.gauge.save()
    rig.boot()
    status = rig.gauge.status()
    assert (status["open_ah"], status["refused"]) == (None, {"restart": 1})
