"""What must hold for any data, checked on the device code in double precision."""

import contextlib
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capgauge import Estimator
from capgauge.quartic import ferrari
from capgauge_host import scenarios
from capgauge_host.reference import METHODS, Reference

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def decades(low, high):
    return st.floats(math.log10(low), math.log10(high)).map(lambda power: 10**power)


def runs(spread=100):
    return st.builds(
        scenarios.mixed,
        capacity_ah=decades(0.01, 10_000),
        kq=decades(0.005, 100_000),
        seed=st.integers(0, 2**32),
        count=st.integers(1, 12),
        spread=st.just(spread),
    )


def answers(estimator, pairs, methods=METHODS):
    for pair in pairs:
        estimator.update(*pair)
    return np.array([getattr(estimator, method)() or (0, 0) for method in methods])


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


@seeded
@given(runs(), st.none() | decades(0.01, 1), st.floats(0.5, 1), st.integers(0, 12))
def test_every_method_agrees_with_the_reference(run, prior_sigma, forgetting, reversed_pairs):
    nominal_ah = prior_sigma and 1.2 * run.true_ah[0]
    chosen = nominal_ah, prior_sigma and prior_sigma * nominal_ah, forgetting
    pairs = [
        (x, -y if at < reversed_pairs else y, vx, vy) for at, (x, y, vx, vy) in enumerate(run.pairs)
    ]
    assert answers(Estimator(*chosen), pairs) == near(answers(Reference(*chosen), pairs))


@seeded
@given(runs(), decades(1e-3, 1e3), decades(1e-2, 1e2))
def test_a_change_of_units_changes_only_the_units(run, per_ah, per_soc):
    nominal_ah, scale = run.true_ah[0], per_ah / per_soc
    scaled = np.array(run.pairs) * (per_soc, per_ah, per_soc**2, per_ah**2)
    assert answers(Estimator(), scaled) == near(scale * answers(Estimator(), run.pairs))
    scaled = np.array(run.pairs) * (1, per_ah, 1, per_ah**2)
    assert answers(Estimator(nominal_ah * per_ah), scaled) == near(
        per_ah * answers(Estimator(nominal_ah), run.pairs)
    )


@seeded
@given(runs(), st.randoms(use_true_random=False))
def test_without_fading_the_order_of_the_pairs_does_not_matter(run, random):
    # rwtls is left out: it weighs each pair by what came before.
    methods, k = ("wls", "tls", "awtls"), math.sqrt(run.pairs[0][2] / run.pairs[0][3])
    shuffled = random.sample(run.pairs, len(run.pairs))
    assert answers(Estimator(k=k), shuffled, methods) == near(
        answers(Estimator(k=k), run.pairs, methods)
    )


@seeded
@given(runs(spread=1), st.floats(0.5, 1))
def test_with_proportional_variances_the_total_methods_are_one(run, forgetting):
    pairs = [(x, y, vx * n, vy * n) for n, (x, y, vx, vy) in enumerate(run.pairs, 1)]
    _, tls, awtls, rwtls = answers(Estimator(run.true_ah[0], None, forgetting), pairs)
    assert awtls == near(tls)
    assert rwtls == near(tls)


@seeded
@given(runs(spread=1000))
def test_ferraris_roots_are_those_of_mpmath(run):
    estimator = Estimator()
    answers(estimator, run.pairs)
    c1, c2, c3, c4, c5, c6 = (estimator.sums[f"c{n}"] for n in range(1, 7))
    c1, c2 = c1 / estimator.k**2, c2 / estimator.k
    quartic = [c5, 2 * c4 - c1 - c6, 3 * (c2 - c5), c1 - 2 * c3 + c6, -c2]
    monic = [value / c5 for value in quartic]
    with mpmath.workdps(60):
        companion = mpmath.matrix([[-value for value in monic[1:]], *np.eye(3, 4).tolist()])
        roots = mpmath.eig(companion, right=False)
        real = sorted(float(root.real) for root in roots if abs(root.imag) < 1e-40)
    assert sorted(ferrari(*monic[1:])) == pytest.approx(real, rel=1e-7, abs=0)


anything = st.floats() | st.floats(width=32) | st.sampled_from((0, 1, -1, 2, 1e-18, 1e18))
variances = anything | decades(1e-38, 1e38)


@settings(seeded, max_examples=300)
@given(
    st.none() | decades(1e-3, 1e5), st.lists(st.tuples(anything, anything, variances, variances))
)
def test_no_input_gives_a_nan_an_exception_or_a_state_that_cannot_be_saved(nominal_ah, pairs):
    estimator = Estimator(nominal_ah)
    for pair in pairs:
        with contextlib.suppress(ValueError):
            estimator.update(*pair)
        saved = estimator.to_bytes()
        loaded = Estimator.from_bytes(saved)
        assert loaded.to_bytes() == saved
        for method in METHODS:
            for answer in (getattr(estimator, method)(), getattr(loaded, method)()):
                assert answer is None or all(0 < value < math.inf for value in answer)


def test_numpy_scalars_do_not_lower_the_precision_of_the_sums():
    estimator = Estimator(np.float32(3))
    estimator.update(*np.array((0.5, 1.5, 1e-4, 1e-5), dtype=np.float32))
    assert {type(value) for value in estimator.sums.values()} == {float}


def test_sums_rounded_to_float32_at_each_of_10_000_pairs_stay_within_a_thousandth():
    pairs = scenarios.generate("bev2", count=10_000).pairs
    rounded = Estimator()
    for pair in pairs:
        rounded.update(*pair)
        rounded = Estimator.from_bytes(rounded.to_bytes())
    assert answers(rounded, []) == pytest.approx(answers(Estimator(), pairs), rel=1e-3)


@pytest.mark.parametrize("kq", [0.1, 1, 30])
def test_with_mixed_variances_rwtls_is_as_good_as_batch_wtls_and_its_sigma_holds(kq):
    recursive, batch = [], []
    for seed in range(400):
        pairs = scenarios.mixed(3.0, kq, seed).pairs
        recursive += [*answers(Estimator(), pairs, ["rwtls"])]
        batch += [*answers(Reference(), pairs, ["wtls"])]
    capacity_ah, sigma_ah = np.transpose(recursive)
    batch_ah = np.transpose(batch)[0]
    assert all(batch_ah > 0)
    assert np.linalg.norm(capacity_ah - 3) < 1.1 * np.linalg.norm(batch_ah - 3)
    assert np.mean(abs(capacity_ah - 3) < 3 * sigma_ah) >= 0.99
