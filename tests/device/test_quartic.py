from capgauge.quartic import awtls, ferrari
from check import FLOAT32, close

REL = 1e-5 if FLOAT32 else 1e-12


def roots_of(s1, p1, s2, p2):
    """Solve (q^2 - s1 q + p1)(q^2 - s2 q + p2), multiplied out."""
    return sorted(ferrari(-s1 - s2, p1 + p2 + s1 * s2, -s1 * p2 - s2 * p1, p1 * p2))


def assert_roots(found, expected, rel=REL):
    assert len(found) == len(expected), found
    for root, right in zip(found, expected):
        close(root, right, rel)


def test_four_real_roots_are_found():
    for a, b, c, d in ((1, 2, 4, 8), (-7, -1, 0.5, 3), (-2e5, -1, 1e-5, 0.5)):
        assert_roots(roots_of(a + b, a * b, c + d, c * d), (a, b, c, d))


def test_factors_that_share_a_coefficient_cost_at_most_half_the_digits():
    assert_roots(roots_of(-3, 2, 3, 2), (-2, -1, 1, 2), 1e-3 if FLOAT32 else 1e-7)


def test_complex_roots_are_left_out():
    assert_roots(roots_of(5, 6, 1, 4), (2, 3))
    assert_roots(roots_of(0, -1, 0, 1), (-1, 1))


def test_a_small_root_keeps_its_digits_beside_a_large_one():
    for q in (100, 1e5, 1e8):
        assert_roots(roots_of(q - 1 / q, -1, 0, 1), (-1 / q, q))


def test_repeated_roots_are_found():
    assert_roots(roots_of(2, 1, -4, 4), (-2, -2, 1, 1), 1e-3)
    assert_roots(roots_of(2, 1, 2, 1), (1, 1, 1, 1), 1e-3)
    assert roots_of(0, 0, 0, 0) == [0] * 4


def test_a_double_root_is_no_minimum_and_does_not_hide_one():
    # The quartics are (q - 1)^2 (q^2 - 2q - 2) and (q - 1)^2 (q^2 + 4q + 1).
    close(awtls((5, 2, 4, 3, 1, 5, 0, 0, 0))[0], 1 + 3**0.5, REL)
    assert awtls((5, -1, 4, 6, 1, 5, 0, 0, 0)) == (0, 0)
