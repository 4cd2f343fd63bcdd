"""Capacity from pairs of SOC change and charge, in nine faded sums.

WLS, TLS and AWTLS are from G. L. Plett, "Recursive approximate weighted total least squares
estimation of battery cell total capacity", Journal of Power Sources, 2011.

The sums are kept in x = dsoc and y = k * charge_ah, whose errors are of like size. That keeps
them inside a float32 for any cell, and makes the slope q = k * capacity. Each solver gives q and
a curvature: half the cost's second derivative by the angle of the line.
"""

import struct
from collections import namedtuple
from math import sqrt

import capgauge

Estimate = namedtuple("Estimate", ("capacity_ah", "sigma_ah"))


class Estimator:
    """Fits charge_ah = capacity * dsoc, where both are noisy.

    `nominal_ah` is a prior, with a sigma of a fifth of it unless given. Each pair multiplies the
    weight of all before it by `forgetting`. `k` is sigma(dsoc) / sigma(charge_ah), by default the
    first pair's. Each method gives an `Estimate`, or `None` if there is no positive capacity.
    """

    def __init__(
        self,
        nominal_ah: "float | None" = None,
        nominal_sigma_ah: "float | None" = None,
        forgetting: float = 1.0,
        k: "float | None" = None,
    ) -> None:
        self.forgetting = _check("forgetting", forgetting, 1)
        self.k = k = k if k is None else _check("k", k)
        self.pairs = 0
        self._sums: tuple[float, ...] = (0.0,) * 9
        self._prior: Estimate | None = None  # It waits here until k is known.
        if nominal_ah is None and nominal_sigma_ah is None:
            return
        y = _check("nominal_ah", nominal_ah)
        sigma = _check("nominal_sigma_ah", y / 5 if nominal_sigma_ah is None else nominal_sigma_ah)
        self._prior = Estimate(y, sigma)
        if k:
            # The prior is the pair (1, nominal), with the variances that give it that sigma.
            vy = sigma * sigma / (1 + k * y * k * y)
            self.update(1, y, k * k * vy, vy)
            self.pairs = 0

    def update(self, dsoc: float, charge_ah: float, var_dsoc: float, var_charge: float) -> None:
        """Take one pair. A bad one raises ValueError and changes nothing."""
        k, sums, fade = self.k, self._sums, self.forgetting
        most = 1e37  # The solvers add a few sums together, and a float32 ends at 3e38.
        try:
            # The plus refuses text, which float() would parse.
            x, y, vx, vy = float(+dsoc), float(+charge_ah), float(+var_dsoc), float(+var_charge)
            if 0 < vx < most and 0 < vy < most:
                if not k:
                    k = sqrt(vx / vy)
                    nominal_ah, sigma_ah = self._prior or (None, None)
                    sums = Estimator(nominal_ah, sigma_ah, 1, k)._sums
                c1, c2, c3, c4, c5, c6, r1, r2, r3 = sums
                kk = k * k
                y *= k
                vy *= kk
                xx, xy, yy = x * x, x * y, y * y
                c1 = fade * c1 + xx / vy
                c2 = fade * c2 + xy / vy
                c3 = fade * c3 + yy / vy
                c4 = fade * c4 + xx / vx
                c5 = fade * c5 + xy / vx
                c6 = fade * c6 + yy / vx

                # rwtls weighs the pair at its present estimate, or else at the pair's own slope.
                q = _solve(r1, r2, r3)[0]
                qq = q * q if 0 < q < 1e18 else yy / xx if 0 < yy < most * xx else 1
                weight = (1 + qq) / (qq * vx + vy)
                wx = weight * vx * weight
                wy = weight * vy * weight
                r1 = fade * r1 + wx * xy
                r2 = fade * r2 + (wy * xx - wx * yy)
                r3 = fade * r3 + wy * xy

                # A NaN fails here too. The sums of squares bound c2 and c5.
                if (
                    c1 * kk + c1 + c3 + c4 + c6 < most
                    and most > r1 > (least := -most)
                    and most > r2 > least
                    and most > r3 > least
                ):
                    self._sums = c1, c2, c3, c4, c5, c6, r1, r2, r3
                    self.k, self._prior = k, None
                    self.pairs += 1
                    return
        except (TypeError, ArithmeticError):
            pass
        raise ValueError("need finite numbers, variances > 0 and sums that fit a float32")

    def wls(self) -> "Estimate | None":
        """Weighted least squares. It ignores the noise in dsoc, so it is low and overconfident."""
        s = self._sums
        return self._estimate((s[0] and s[1] / s[0], s[0]), False)

    def tls(self) -> "Estimate | None":
        """Total least squares, which takes var_dsoc to be k * k * var_charge in every pair."""
        s = self._sums
        return self._estimate(_solve(s[1], s[0] - s[2], s[1]))

    def awtls(self) -> "Estimate | None":
        """Approximate weighted total least squares, for any variances."""
        # The package imports the submodule when it is first asked for.
        return self._estimate(capgauge.quartic.awtls(self._sums))  # type: ignore[attr-defined]

    def rwtls(self) -> "Estimate | None":
        """Weighted total least squares, with each pair's weight frozen when it arrived."""
        s = self._sums
        return self._estimate(_solve(s[6], s[7], s[8]))

    @property
    def sums(self) -> dict[str, float]:
        """The faded sums by name: c1 to c6, and r1 to r3 for `rwtls`."""
        k, s = self.k or 0, self._sums
        # Splitting one string keeps nine names out of a board's RAM.
        names = "c1 c2 c3 c4 c5 c6 r1 r2 r3".split()  # noqa: SIM905
        return dict(zip(names, (s[0] * k * k, s[1] * k) + s[2:]))

    def to_bytes(self) -> bytes:
        """The whole state in 48 bytes: the sums, k and forgetting as float32, and `pairs`.

        Until k is known it is saved as 0, and the prior takes the place of the first two sums.
        """
        sums = self._prior + self._sums[2:] if self._prior else self._sums
        return struct.pack("<11fI", *sums + (self.k or 0, self.forgetting, self.pairs))

    @staticmethod
    def from_bytes(data: bytes) -> "Estimator":
        """The estimator that `to_bytes` saved. What it cannot have saved raises ValueError."""
        if len(data) == 48:
            state = struct.unpack("<11fI", data)
            c1, c2, c3, c4, c5, c6, _, _, _, k, forgetting, pairs = state
            if not k:
                self = Estimator(c1 or None, c2 or None, forgetting)
                if self.to_bytes() == data:
                    return self
            elif (
                min(c1, c3, c4, c6, c1 + c3 - abs(c2), c4 + c6 - abs(c5)) >= 0
                and sum(map(abs, state)) + c1 * k * k < 1e38
            ):
                self = Estimator(None, None, forgetting, k)
                self._sums, self.pairs = state[:9], pairs
                return self
        raise ValueError("not an estimator's state")

    def _estimate(self, value: tuple[float, float], angle: bool = True) -> "Estimate | None":
        # Every answer passes through here, so none is NaN, infinite, zero or negative.
        q, curvature = value
        k = self.k
        if k and curvature > 0:
            sigma_ah = (1 + q * q if angle else 1) / sqrt(curvature) / k
            q /= k
            if 0 < q < 1e37 and 0 < sigma_ah < 1e37:
                return Estimate(q, sigma_ah)
        return self._prior


def _solve(a: float, b: float, c: float) -> tuple[float, float]:
    """The q at which a q^2 + b q - c rises through zero, and how steeply. (0, 0) if it never does.

    For TLS and rwtls alike, that polynomial is the cost's derivative times (q^2 + 1)^2 / 2.
    """
    square = b * b + 4 * a * c
    if 1e-30 < square < 1e37:
        slope = sqrt(square)
    else:
        # The sums fit in a float32, but their squares need not.
        size = abs(a) + abs(b) + abs(c) or 1
        slope = sqrt(max(b / size * (b / size) + a / size * (c / size) * 4, 0)) * size
    # Each form is the one that does not cancel.
    return slope and ((c + c) / (slope + b) if b > 0 else a and (slope - b) / (a + a)), slope


def _check(name: str, value: "float | None", stop: float = 1e18) -> float:
    try:
        if value and 1e-30 < value <= stop:
            return float(value)
    except TypeError:
        pass
    raise ValueError("%s must be from 1e-30 to %g, not %r" % (name, stop, value))
