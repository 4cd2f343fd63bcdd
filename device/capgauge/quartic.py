"""Approximate weighted total least squares, by Ferrari's closed form in real arithmetic."""

from math import acos, cos, exp, log, sqrt


def awtls(sums: tuple[float, ...]) -> tuple[float, float]:
    """The lowest minimum of the cost at a slope q > 0, and its curvature. (0, 0) if there is none.

    The cost is (c4 q^4 - 2 c5 q^3 + (c1 + c6) q^2 - 2 c2 q + c3) / (q^2 + 1)^2.
    """
    c1, c2, c3, c4, c5, c6, _, _, _ = sums
    # Solving for 1/q reverses the quartic. With the larger of its end coefficients in front,
    # b and d are bounded whatever the data, and a coefficient that vanishes does no harm.
    mirrored = c2 > c5 if c2 + c5 > 0 else c2 < c5
    if mirrored:
        c2, c3, c4, c5 = c5, c4, c3, c2
    best: tuple[float, float] = (0, 0)
    if not c5:
        return best
    middle = c1 + c6
    a = (c4 + c4 - middle) / c5
    c = (middle - c3 - c3) / c5
    d = -c2 / c5
    b = -3 * (d + 1)
    # Past this, a root's cube overflows a float32, and a worse root could be left to win.
    if not a * a + c * c < 1e24:
        return best

    for q in ferrari(a, b, c, d):
        # Ferrari's root is usually right to rounding, and one Newton step only confirms it. Where
        # its two factors share a coefficient it has half the digits, and a second step is needed.
        steps = 0
        while q > 0 and steps < 4:
            steps += 1
            h3 = q + a
            h2 = h3 * q + b
            h1 = h2 * q + c
            slope = ((h3 + q) * q + h2) * q + h1
            step = (h1 + d / q) / slope if slope else 1
            q -= q * step
            if step * step < 1e-10:
                # The cost's derivative is 2 * c5 * quartic / (q^2 + 1)^3.
                found = 1 / q if mirrored else q, slope / (1 + q * q) * c5
                if found[1] > 0 and (not best[0] or _cost(found[0], sums) < _cost(best[0], sums)):
                    best = found
                break
    return best


def _cost(q: float, sums: tuple[float, ...]) -> float:
    c1, c2, c3, c4, c5, c6, _, _, _ = sums
    # In the sine and cosine of the line's angle, nothing overflows.
    sin2 = 1 / (1 + 1 / q / q)
    cos2 = 1 / (1 + q * q)
    both = 2 * q * cos2
    # A close fit's cost is all cancellation, and rounding must not make it lose to a poor one.
    less = cos2 * (0.9999995 if 1 + 1e-9 == 1 else 1)
    return sin2 * (c4 * sin2 - c5 * both + c6 * less) + cos2 * (c1 * sin2 - c2 * both + c3 * less)


def ferrari(a: float, b: float, c: float, d: float) -> tuple[float, ...]:
    """The real roots of q^4 + a q^3 + b q^2 + c q + d, given that it has some.

    It splits into (q^2 - 2 s1 q + p1)(q^2 - 2 s2 q + p2), where y = p1 + p2 solves the resolvent
    y^3 - b y^2 + e y - f. The quartic is not shifted first, which would lose its small roots.
    """
    e = a * c - 4 * d
    f = (a * a - 4 * b) * d + c * c
    # With y = mean + size * t, the resolvent is t^3 - 3 * sign * t = 2 g.
    mean = b / 3
    square = mean * mean
    p = square - e / 3
    sign = 1 if p > 0 else -1
    p = p * sign or 1e-10
    size = sqrt(p)
    g = (mean * (square - e / 2) + f / 2) / p / size
    if g < 0:
        g, size = -g, -size
    if sign > 0 and g <= 1:
        # Of three real roots, this is the one that stands apart, so it is well conditioned.
        t = 2 * cos(acos(g) / 3)
    else:
        t = exp(log(g + sqrt(g * g - sign)) / 3)  # There is no cbrt, and ** is slower than this.
        t += sign / t
    y = mean + size * t
    # A small root has lost its digits to the large two. The product of all three restores them.
    others = e - y * (b - y)
    if others > y * y:
        y = f / others

    p1, p2 = _split(y / 2, d)
    s1, s2 = _split(a / -4, (b - y) / 4)
    # 2 (s1 - s2)(p1 - p2) = 2c - ay tells which goes with which.
    if ((s1 > s2) == (p1 > p2)) != (c + c > a * y):
        s1, s2 = s2, s1
    return (_split(s1, p1) if s1 * s1 >= p1 else ()) + (_split(s2, p2) if s2 * s2 >= p2 else ())


def _split(a: float, b: float) -> tuple[float, float]:
    """The two numbers with mean a and product b, in the forms that do not cancel."""
    gap = a * a - b
    if gap > 0:
        a = a + sqrt(gap) if a > 0 else a - sqrt(gap)
        return a, b / a
    return a, a
