"""From anchors to accepted pairs."""

from capgauge import ReportedSoc
from check import FLOAT32, close
from rig import Scripted


def precise(function):
    return ReportedSoc(function, sigma=0.01)


def test_a_run_of_anchors_gives_the_regression_over_all_of_them():
    charges = [0.0, -0.3, -0.7, -0.9, -1.4]
    socs = [0.9, 0.76, 0.54, 0.46, 0.19]
    exact = {"forgetting": 1, "gain_sigma": 1e-5, "offset_sigma_a": 0, "nominal_sigma_ah": 2000}
    rig = Scripted(soc=socs[0], **exact)
    for index in range(1, 5):
        rig.move(charges[index] - charges[index - 1], socs[index])
    mean_ah, mean_soc = sum(charges) / 5, sum(socs) / 5
    spread = sum((q - mean_ah) ** 2 for q in charges)
    together = sum((q - mean_ah) * (z - mean_soc) for q, z in zip(charges, socs))
    assert rig.gauge.status()["pairs"] == 4
    close(rig.gauge.capacity_ah, spread / together, 1e-4)


def test_shallow_cycles_keep_giving_pairs():
    rig = Scripted(soc=0.6, source=precise)
    for _ in range(3):
        rig.move(-0.3, 0.45)
        rig.move(0.3, 0.6)
    assert rig.gauge.status()["pairs"] == 6


def test_one_wild_anchor_is_refused_and_spoils_nothing():
    rig = Scripted(source=precise)
    rig.cycle(2.0, 4)
    rig.move(-1.2, 0.45)
    rig.move(1.2, 0.8)
    status = rig.gauge.status()
    assert status["refused"] == {"outlier": 1} and status["pairs"] == 5
    close(status["capacity_ah"], 2.0, 1e-4)


def test_a_wild_first_anchor_is_left_behind():
    rig = Scripted(soc=0.95, source=precise, nominal_sigma_ah=0.05)
    rig.move(-0.6, 0.2)
    rig.cycle(2.0, 4)
    assert rig.gauge.status()["pairs"] >= 2
    close(rig.gauge.capacity_ah, 2.0, 1e-3)


def test_a_battery_of_half_the_capacity_is_followed_and_the_user_is_told():
    rig = Scripted()
    rig.cycle(2.0, 4 if FLOAT32 else 200)
    rig.cycle(1.0, 8)
    close(rig.gauge.capacity_ah, 1.0, 0.01)
    assert "started over" in rig.gauge.status()["notes"][0]


def test_a_cell_with_an_eighth_of_its_label_is_found_out():
    rig = Scripted(nominal_ah=9.9)
    rig.cycle(1.2, 8)
    close(rig.gauge.capacity_ah, 1.2, 0.01)


def test_an_soc_that_stands_still_gives_no_estimate_until_it_has_clearly_moved():
    rig = Scripted(nominal_ah=1.0, nominal_sigma_ah=10)
    for step in range(1, 4):
        rig.move(-0.2, 0.8 - 0.02 * step)
    assert rig.gauge.capacity_ah is None
    rig.move(-0.4, 0.7)
    close(rig.gauge.capacity_ah, 10, 0.02)


def test_charge_that_bypasses_the_shunt_makes_no_pair():
    rig = Scripted(soc=0.2, source=lambda function: ReportedSoc(function, rest_s=60))
    for soc in (0.2, 0.9):
        rig.move(0, soc, 120)
        rig.gauge.end_rest()
    assert rig.gauge.status()["refused"] == {"uncounted charge": 1}


def test_the_bound_does_not_shrink_below_what_repeats_on_every_cycle():
    rig = Scripted(forgetting=1)
    rig.cycle(2.0, 4 if FLOAT32 else 2000)
    # Both ends off by the source's sigma of 2 %, in opposite directions, on every cycle.
    assert rig.gauge.bound_ah > 2.0 * 0.04 / 0.6
