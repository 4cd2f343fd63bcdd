"""How well the gauge learns over many cycles of a simulated cell, with default settings."""

import random

import pytest

from capgauge import ReportedSoc
from capgauge.sensors.ina228 import INA228
from capgauge_host.emulator.cell import Cell, light_draw, partial_cycles
from capgauge_host.emulator.chips import ina228
from rig import Scripted, Wired


def live(cell, profile, hours, period_s=20):
    rig = Wired(INA228, ina228.INA228, 0.015, cell)
    cell.follow(profile)
    for _ in range(round(hours * 3600 / period_s)):
        rig.wait(period_s)
        rig.gauge.step()
    return rig.gauge


@pytest.mark.parametrize("seed", range(3))
def test_a_board_that_draws_50_ma_and_never_rests_learns_its_cell(seed):
    cell = Cell(2.7, seed=seed)
    gauge = live(cell, light_draw(cell, seed), 100)
    assert gauge.capacity_ah == pytest.approx(2.7, rel=0.01)
    assert abs(gauge.capacity_ah - 2.7) < gauge.bound_ah < 0.1 * 2.7


@pytest.mark.parametrize(("rest_s", "rel"), [(360, 0.03), (600, 0.03), (1800, 0.01)])
def test_partial_cycles_are_enough(rest_s, rel):
    cell = Cell(2.4)
    gauge = live(cell, partial_cycles(cell, rest_s=rest_s), 50)
    assert gauge.capacity_ah == pytest.approx(2.4, rel=rel)
    assert abs(gauge.capacity_ah - 2.4) < gauge.bound_ah


def test_a_noisy_adc_is_averaged():
    cell = Cell(2.4, noise_v=0.015)
    gauge = live(cell, partial_cycles(cell), 30, period_s=2)
    assert gauge.capacity_ah == pytest.approx(2.4, rel=0.02)


class Noisy(Scripted):
    """Random partial cycles, with anchors whose noise is what the gauge is told."""

    def __init__(self, seed, sigma=0.01):
        self.random, self.sigma, self.true_soc = random.Random(seed), sigma, 0.8
        super().__init__(nominal_ah=2.4, source=lambda function: ReportedSoc(function, sigma))

    def swing(self, capacity_ah, wild=0.0):
        soc = self.random.uniform(*((0.15, 0.4) if self.true_soc > 0.5 else (0.6, 0.85)))
        charge_ah, self.true_soc = (soc - self.true_soc) * capacity_ah, soc
        self.move(charge_ah, min(max(soc + wild + self.random.gauss(0, self.sigma), 0), 1))

    def swings(self, capacity_ah, count):
        for _ in range(count):
            self.swing(capacity_ah)
        return self.gauge.capacity_ah


@pytest.mark.parametrize("sigma", [0.005, 0.01, 0.02])
def test_a_battery_of_half_the_capacity_is_followed_within_20_swings(sigma):
    for seed in range(20):
        rig = Noisy(seed, sigma)
        rig.swings(2.0, 100)
        assert rig.swings(1.0, 20) == pytest.approx(1.0, rel=0.005 + 3 * sigma)


@pytest.mark.parametrize("capacity_ah", [0.5, 1.4, 4.0])
def test_other_swaps_are_followed_too(capacity_ah):
    for seed in range(20):
        rig = Noisy(seed)
        rig.swings(2.0, 100)
        error_ah = abs(rig.swings(capacity_ah, 20) - capacity_ah)
        assert error_ah < min(rig.gauge.bound_ah, 0.1 * capacity_ah)


@pytest.mark.parametrize("sigma", [0.005, 0.01, 0.02])
def test_one_wild_anchor_of_any_size_moves_a_settled_estimate_by_under_1_percent(sigma):
    for seed, per_cent in enumerate([*range(-14, 15), -60, -30, 30, 60]):
        calm, shaken = Noisy(seed, sigma), Noisy(seed, sigma)
        for swing in range(110):
            calm.swing(2.0)
            shaken.swing(2.0, per_cent / 100 if swing == 100 else 0)
            assert shaken.gauge.capacity_ah == pytest.approx(calm.gauge.capacity_ah, rel=0.01)


def test_honest_noise_is_seldom_refused_and_never_restarts_learning():
    rig = Noisy(1)
    assert rig.swings(2.0, 5000) == pytest.approx(2.0, rel=0.02)
    status = rig.gauge.status()
    assert status["pairs"] > 4950 and not status["notes"]


def test_noise_far_above_what_was_declared_widens_the_bound_and_locks_nothing_out():
    calm, noisy = Noisy(2), Noisy(2)
    noisy.sigma = 0.05
    calm.swings(2.0, 200)
    noisy.swings(2.0, 200)
    assert noisy.gauge.status()["pairs"] > 170
    assert noisy.gauge.bound_ah > 2 * calm.gauge.bound_ah
    assert abs(noisy.gauge.capacity_ah - 2.0) < noisy.gauge.bound_ah
    assert "may not suit" in noisy.gauge.status()["notes"][0]
    assert not calm.gauge.status()["notes"]
