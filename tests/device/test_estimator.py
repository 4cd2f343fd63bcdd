import struct
from math import sqrt

from capgauge import Estimator
from check import FLOAT32, close, raises

REL = 1e-5 if FLOAT32 else 1e-12
NAN, INF = float("nan"), float("inf")
METHODS = ("wls", "tls", "awtls", "rwtls")
PAIRS = ((0.5, 1.45, 1e-4, 1e-5), (-0.3, -0.93, 4e-4, 2e-6), (0.7, 2.08, 2e-5, 3e-5))


def fed(pairs, *settings, **named):
    estimator = Estimator(*settings, **named)
    for pair in pairs:
        estimator.update(*pair)
    return estimator


def answers(estimator):
    return [getattr(estimator, method)() for method in METHODS]


def test_one_pair_gives_its_own_slope_and_the_sigma_of_error_propagation():
    for sign in (1, -1):
        wls, *totals = answers(fed([(sign * 0.5, sign * 1.5, 1e-4, 4e-4)]))
        close(wls.capacity_ah, 3, REL)
        close(wls.sigma_ah, 0.02 / 0.5, REL)
        for total in totals:
            close(total.capacity_ah, 3, REL)
            close(total.sigma_ah, sqrt(4e-4 + 9 * 1e-4) / 0.5, REL)


def test_the_sums_are_the_faded_terms():
    estimator = fed([(1, 2, 4, 1), (3, 1, 1, 4)], forgetting=0.5)
    assert (estimator.k, estimator.pairs) == (2, 2)
    sums = estimator.sums
    assert sorted(sums) == ["c1", "c2", "c3", "c4", "c5", "c6", "r1", "r2", "r3"]
    assert [sums[name] for name in ("c1", "c2", "c3")] == [0.5 + 9 / 4, 1 + 3 / 4, 2 + 1 / 4]
    assert [sums[name] for name in ("c4", "c5", "c6")] == [1 / 8 + 9, 0.5 + 6, 2 + 4]


def test_until_k_is_known_the_estimate_is_the_prior():
    assert answers(Estimator(2.5)) == [(2.5, 0.5)] * 4
    assert answers(Estimator(2.5, 2)) == [(2.5, 2)] * 4
    assert Estimator(2.5).k is None


def test_the_prior_keeps_its_sigma_whatever_k_is_and_is_no_pair():
    for k in (0.002, 1, 30000):
        estimator = Estimator(3, 0.25, k=k)
        assert estimator.pairs == 0
        for total in answers(estimator)[1:]:
            close(total.capacity_ah, 3, REL)
            close(total.sigma_ah, 0.25, REL)


def test_the_prior_fades_like_a_pair():
    close(fed([(0, 0, 1e-4, 1e-5)], 3, 0.25, 0.25).tls().sigma_ah, 0.5, REL)


def test_data_with_no_positive_capacity_give_none():
    for pairs in (
        [],
        [(0, 0, 1, 1)],
        [(0, 1, 1, 1)],
        [(1, 0, 1, 1)],
        [(1, 0, 1, 1), (0, 1, 1, 100)],
        [(1, 3, 1, 1), (1, -3, 1, 1)],
        [(x, -y, vx, vy) for x, y, vx, vy in PAIRS],
    ):
        assert answers(fed(pairs)) == [None] * 4, pairs
    assert answers(Estimator(k=2)) == [None] * 4


def test_pairs_with_a_zero_do_not_stop_later_learning():
    estimator = fed([(0, 0, 1e-4, 1e-5), (0, 1e-5, 1e-4, 1e-5), (1e-25, 1e-5, 1e-4, 1e-5)])
    estimator.update(0.5, 1.5, 1e-4, 1e-5)
    for answer in answers(estimator):
        close(answer.capacity_ah, 3, 1e-5)


def test_awtls_survives_a_leading_coefficient_of_zero():
    # c1 = 5, c2 = 3, c3 = 5, c4 = c6 = 2 and c5 = 0, which leaves -3 (q - 1)(q^2 - 2q - 1).
    estimator = fed([(1, -1, 1, 1), (1, 1, 1, 0.25)])
    assert estimator.sums["c5"] == 0
    close(estimator.awtls().capacity_ah, 1, REL)
    close(estimator.awtls().sigma_ah, sqrt(8 / 6), REL)


def test_awtls_prefers_an_exact_fit_to_the_false_minimum_of_an_ill_chosen_k():
    for k in (1e-3, 1e-2, 1e4, 1e5):
        close(fed([(0.3, 0.93, 1e-4, 1e-4)], k=k).awtls().capacity_ah, 3.1, REL)


def test_sums_whose_squares_leave_a_float32_still_give_the_answer():
    for variance in (1e-30, 1e25):
        for total in answers(fed([(0.5, 1.5, variance, variance)]))[1:]:
            close(total.capacity_ah, 3, REL)
            close(total.sigma_ah, sqrt(10 * variance) / 0.5, REL)


def test_a_bad_pair_changes_nothing():
    good = PAIRS[0]
    bad = [(0.5, 1.5, 0, 1), (0.5, 1.5, 1, 0), (0.5, 1.5, -1, -1), (0.5, 1.5, 1, -1)]
    bad += [(1e25, 1, 1, 1), (1, -1e25, 1, 1), (1e5, 1e5, 1e-30, 1e-30), (1 << 1100, 1, 1, 1)]
    for value in (NAN, INF, -INF, None, "1", 1j):
        bad += [good[:at] + (value,) + good[at + 1 :] for at in range(4)]
    for estimator in (Estimator(3), fed(PAIRS, 3, None, 0.9)):
        before = estimator.to_bytes(), estimator.k, answers(estimator)
        for pair in bad:
            raises(ValueError, estimator.update, *pair)
        assert (estimator.to_bytes(), estimator.k, answers(estimator)) == before


def test_a_bad_setting_is_refused_by_name():
    for value in (0, -1, NAN, INF, "1"):
        for name in ("nominal_ah", "nominal_sigma_ah", "forgetting", "k"):
            settings = {"nominal_ah": 3}
            settings[name] = value
            assert raises(ValueError, Estimator, **settings).startswith(name + " ")
    assert "forgetting" in raises(ValueError, Estimator, forgetting=1.01)
    assert "nominal_ah" in raises(ValueError, Estimator, nominal_sigma_ah=1)


def test_a_saved_estimator_carries_on_as_if_it_had_never_stopped():
    for settings in ((), (3.3, 0.7, 0.9), (3.3, None, 1, 2.7)):
        steady, restarted = Estimator(*settings), Estimator(*settings)
        for pair in PAIRS:
            saved = restarted.to_bytes()
            restarted = Estimator.from_bytes(saved)
            assert restarted.to_bytes() == saved
            steady.update(*pair)
            restarted.update(*pair)
        assert restarted.pairs == 3
        for name, value in steady.sums.items():
            close(restarted.sums[name], value, 0 if FLOAT32 else 1e-6)


def test_the_state_is_little_endian_float32():
    sums = (1, 2, 4, 1, 2, 4, 2, -3, 2)
    assert fed([(1, 2, 1, 1)], forgetting=0.5).to_bytes() == struct.pack(
        "<11fI", *sums + (1, 0.5, 1)
    )
    assert Estimator(3, 2).to_bytes() == struct.pack("<2f32sfI", 3, 2, bytes(32), 1, 0)


def test_impossible_bytes_are_refused():
    learned, waiting = fed(PAIRS).to_bytes(), Estimator(3).to_bytes()
    for data in (b"", learned[:-1], learned + b"\0", bytes(48), b"\xff" * 48):
        raises(ValueError, Estimator.from_bytes, data)
    wrong = [(learned, at, value) for at in range(11) for value in (NAN, INF)]
    wrong += [(learned, at, -1) for at in (0, 2, 3, 5, 9, 10)]
    wrong += [(learned, 1, 1e20), (learned, 4, -1e20), (learned, 9, 0), (learned, 10, 2)]
    wrong += [(waiting, 0, 0), (waiting, 1, 0), (waiting, 1, NAN), (waiting, 5, 1)]
    for data, at, value in wrong:
        changed = data[: 4 * at] + struct.pack("<f", value) + data[4 * at + 4 :]
        raises(ValueError, Estimator.from_bytes, changed)
