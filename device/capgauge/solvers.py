"""Capacity from the sums, by the methods that need no more than a quadratic.

The sums are in scaled units, where the slope is q = k * capacity. Each solver returns `None`
where its cost has no minimum at a positive capacity.
"""

from collections import namedtuple
from math import sqrt

Estimate = namedtuple("Estimate", ("capacity_ah", "sigma_ah"))


def estimate(capacity_ah: float, sigma_ah: float) -> "Estimate | None":
    """Every answer passes through here, so none is NaN, infinite, zero or negative."""
    if 0.0 < capacity_ah < 1e38 and 0.0 < sigma_ah < 1e38:
        return Estimate(capacity_ah, sigma_ah)
    return None


def wls(xx: float, xu: float, k: float) -> "Estimate | None":
    """Minimise the weighted squares of the errors in charge alone."""
    return estimate(xu / xx / k, 1.0 / sqrt(xx) / k) if xx > 0.0 else None


def rising_root(a: float, b: float, c: float) -> tuple[float, float]:
    """Where a*q*q + b*q - c rises through zero, and its slope there. (0, 0) if it never does."""
    square = b * b + 4.0 * a * c
    if 1e-30 < square < 1e38:
        slope = sqrt(square)
    else:
        # The sums fit in a float32, but their squares need not.
        size = abs(a) + abs(b) + abs(c) or 1.0
        square = b / size * (b / size) + a / size * (c / size) * 4.0
        if square <= 0.0:
            return 0.0, 0.0
        slope = sqrt(square) * size
    # Each form is the one that does not cancel.
    if b > 0.0:
        return (c + c) / (slope + b), slope
    return (slope - b) / (a + a) if a else 0.0, slope


def total(a: float, b: float, c: float, k: float) -> "Estimate | None":
    """Minimise a cost whose derivative is 2 * (a*q*q + b*q - c) / (1 + q*q)**2.

    That is the form of both TLS and recursive WTLS.
    """
    q, slope = rising_root(a, b, c)
    return estimate(q / k, (1.0 + q * q) / sqrt(slope) / k) if slope else None
