"""Approximate weighted total least squares, by Ferrari's closed form in real arithmetic."""

from math import acos, cos, exp, log, sqrt

from capgauge.solvers import Estimate, estimate


def awtls(sums: tuple[float, ...], k: float) -> "Estimate | None":
    """Minimise (c4 q^4 - 2 c5 q^3 + (c1 + c6) q^2 - 2 c2 q + c3) / (q^2 + 1)^2 over q > 0."""
    c1, c2, c3, c4, c5, c6, _, _, _ = sums
    # Solving for 1/q instead swaps the quartic's end coefficients. With the larger in front,
    # b and d below are bounded whatever the data, and a vanishing one is harmless.
    mirrored = abs(c2) > abs(c5)
    if mirrored:
        c1, c2, c3, c4, c5, c6 = c6, c5, c4, c3, c2, c1
    if not c5:
        return None
    middle = c1 + c6
    a = (c4 + c4 - middle) / c5
    c = (middle - c3 - c3) / c5
    d = -c2 / c5
    b = -3.0 * (d + 1.0)
    # Past this a root's cube overflows a float32, and the wrong root could be left to win.
    if not abs(a) + abs(c) < 1e12:
        return None

    best = curvature = 0.0
    for q in positive_roots(a, b, c, d):
        # Ferrari's root is usually right to rounding. Newton's steps mend the rest.
        for _ in (1, 2, 3):
            h3 = q + a
            h2 = h3 * q + b
            h1 = h2 * q + c
            slope = ((h3 + q) * q + h2) * q + h1
            if not slope:
                break
            step = (h1 + d / q) / slope
            q -= q * step
            if abs(step) < 1e-5 or q <= 0.0:
                break
        # The cost's derivative is 2 * c5 * quartic / (1 + q^2)^3, so this is a minimum.
        if slope and (slope > 0.0) == (c5 > 0.0) and abs(step) < 1e-3:
            if not best or _cost(q, c1, c2, c3, c4, c5, c6) < _cost(best, c1, c2, c3, c4, c5, c6):
                best, curvature = q, slope
    if not best:
        return None
    norm = 1.0 + best * best
    sigma = norm * sqrt(norm / curvature / c5) / k
    if mirrored:
        return estimate(1.0 / best / k, sigma / best / best)
    return estimate(best / k, sigma)


def _cost(q: float, c1: float, c2: float, c3: float, c4: float, c5: float, c6: float) -> float:
    # In the sine and cosine of the line's angle, nothing can overflow.
    cos2 = 1.0 / (1.0 + q * q)
    both = q * cos2
    sin2 = q * both
    both += both
    return sin2 * (c4 * sin2 - c5 * both + c6 * cos2) + cos2 * (c1 * sin2 - c2 * both + c3 * cos2)


def positive_roots(a: float, b: float, c: float, d: float) -> list[float]:
    """The positive roots of q^4 + a q^3 + b q^2 + c q + d, which must have a real root.

    Ferrari: split it into (q^2 - s1 q + p1)(q^2 - s2 q + p2). The resolvent cubic gives p1 + p2,
    and then the p and the s are each known by their sum and product.
    """
    d4 = 4.0 * d
    y = _resolvent_root(b, a * c - d4, a * a * d + c * c - b * d4)
    p1 = _larger(y, y * y - d4)
    p2 = d / p1 if p1 else 0.0
    product = b - y
    s1 = _larger(-a, a * a - 4.0 * product)
    s2 = product / s1 if s1 else 0.0
    # (s1 - s2)(p1 - p2) = 2c - ay tells which goes with which.
    if ((s1 > s2) == (p1 > p2)) != (c + c > a * y):
        s1, s2 = s2, s1
    roots = []
    for s, p in ((s1, p1), (s2, p2)):
        square = s * s - 4.0 * p
        if square > 0.0:
            q = _larger(s, square)
            if q > 0.0:
                roots.append(q)
            q = p / q
            if q > 0.0:
                roots.append(q)
    return roots


def _larger(total: float, square: float) -> float:
    """The larger in size of two numbers, from their sum and the square of their difference."""
    gap = sqrt(square) if square > 0.0 else 0.0
    return 0.5 * (total + gap if total > 0.0 else total - gap)


def _resolvent_root(b: float, c: float, d: float) -> float:
    """The real root of y^3 - b y^2 + c y - d that is largest in size, for b <= 0."""
    mean = b / 3.0
    p = mean * mean - c / 3.0
    r = mean * (mean * mean - 0.5 * c) + 0.5 * d
    # Now t = y - mean solves t^3 - 3 p t = 2 r.
    size = sqrt(abs(p)) or 1e-6
    g = r / size / size / size
    if p > 0.0 and abs(g) <= 1.0:
        return mean - 2.0 * size * cos(acos(-g) / 3.0)
    sign = 1.0 if p > 0.0 else -1.0
    w = exp(log(abs(g) + sqrt(g * g - sign)) / 3.0)
    t = size * (w + sign / w)
    y = mean + t if g > 0.0 else mean - t
    others = c - y * (b - y)
    return d / others if others > y * y else y
