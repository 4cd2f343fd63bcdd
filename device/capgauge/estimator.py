"""Capacity from pairs of SOC change and charge, in nine faded sums.

WLS, TLS and AWTLS are from G. L. Plett, "Recursive approximate weighted total least squares
estimation of battery cell total capacity", Journal of Power Sources, 2011.

The sums are kept in x = dsoc and u = k * charge_ah, whose errors are of like size. That keeps
them inside a float32 for any cell, and makes the slope q = k * capacity.
"""

import struct
from math import sqrt

import capgauge
from capgauge.solvers import Estimate, rising_root, total, wls

TYPE_CHECKING = False
if TYPE_CHECKING:
    import capgauge.quartic

_EMPTY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
# The sums, k, forgetting and pairs. Until k is known it is 0, and the prior sits in the first sums.
_LAYOUT = "<11fI"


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
        self.forgetting = _setting("forgetting", forgetting, 1.0)
        self.k = None if k is None else _setting("k", k)
        self.pairs = 0
        self._sums: tuple[float, ...] = _EMPTY
        self._prior = None  # It waits here until k is known.
        if nominal_ah is not None:
            nominal_ah = _setting("nominal_ah", nominal_ah)
            if nominal_sigma_ah is None:
                nominal_sigma_ah = nominal_ah / 5
            self._prior = Estimate(nominal_ah, _setting("nominal_sigma_ah", nominal_sigma_ah))
            if self.k:
                self._sums, self._prior = self._first_sums(self.k), None
        elif nominal_sigma_ah is not None:
            raise ValueError("nominal_sigma_ah needs nominal_ah")

    def update(self, dsoc: float, charge_ah: float, var_dsoc: float, var_charge: float) -> None:
        """Take one pair. A bad one raises ValueError and changes nothing."""
        try:
            # The plus refuses text, which float() would parse.
            x, y, vx, vy = float(+dsoc), float(+charge_ah), float(+var_dsoc), float(+var_charge)
        except (TypeError, OverflowError):
            x = y = vx = vy = 0.0
        if not (vx > 0.0 and vy > 0.0 and vx + vy < 3e38):
            raise ValueError("a pair must be four finite numbers, with variances above 0")
        k, sums = self.k, self._sums
        if not k:
            k = _setting("sqrt(var_dsoc / var_charge)", sqrt(vx / vy))
            sums = self._first_sums(k)
        self._sums = _add(sums, self.forgetting, k, x, y, vx, vy)
        self.k = k
        self._prior = None
        self.pairs += 1

    def fade(self, factor: float) -> None:
        """Multiply the weight of everything learned so far, the prior included, by `factor`."""
        factor = _setting("factor", factor, 1.0)
        self._sums = tuple([value * factor for value in self._sums])
        if self._prior:
            nominal_ah, sigma_ah = self._prior
            self._prior = Estimate(nominal_ah, min(sigma_ah / sqrt(factor), 1e18))

    def wls(self) -> "Estimate | None":
        """Weighted least squares. It ignores the noise in dsoc, so it is low and overconfident."""
        return wls(self._sums[0], self._sums[1], self.k) if self.k else self._prior

    def tls(self) -> "Estimate | None":
        """Total least squares, which takes var_dsoc to be k * k * var_charge in every pair."""
        s = self._sums
        return total(s[1], s[0] - s[2], s[1], self.k) if self.k else self._prior

    def awtls(self) -> "Estimate | None":
        """Approximate weighted total least squares, for any variances."""
        # The package imports its submodule on first use.
        return capgauge.quartic.awtls(self._sums, self.k) if self.k else self._prior

    def rwtls(self) -> "Estimate | None":
        """Weighted total least squares, with each pair's weight frozen when it arrived."""
        s = self._sums
        return total(s[6], s[7], s[8], self.k) if self.k else self._prior

    @property
    def sums(self) -> dict[str, float]:
        """The faded sums by name: c1 to c6, and r1 to r3 for `rwtls`."""
        k = self.k or 0.0
        sums = dict(zip(("c1", "c2", "c3", "c4", "c5", "c6", "r1", "r2", "r3"), self._sums))
        sums["c1"] *= k * k
        sums["c2"] *= k
        return sums

    def to_bytes(self) -> bytes:
        """The whole state in 48 bytes, as little-endian float32 on every platform."""
        sums = tuple(self._prior) + _EMPTY[2:] if self._prior else self._sums
        return struct.pack(_LAYOUT, *(sums + (self.k or 0.0, self.forgetting, self.pairs)))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Estimator":
        """The estimator that `to_bytes` saved. Anything else raises ValueError."""
        if len(data) == 48:
            state = struct.unpack(_LAYOUT, data)
            c1, c2, c3, c4, c5, c6, r1, r2, r3, k, forgetting, pairs = state
            sums = state[:9]
            if not k:
                if not pairs and sums[2:] == _EMPTY[2:]:
                    return cls(c1 or None, c2 if c1 or c2 else None, forgetting)
            elif (
                min(c1, c3, c4, c6) >= 0.0
                and abs(c2) <= c1 + c3 + 1e-37
                and abs(c5) <= c4 + c6 + 1e-37
                and c1 * k * k + c1 + c3 + c4 + c6 + abs(r1) + abs(r2) + abs(r3) < 1.1e38
            ):
                self = cls(None, None, forgetting, k)
                self._sums, self.pairs = sums, pairs
                return self
        raise ValueError("not an estimator's state")

    def _first_sums(self, k: float) -> tuple[float, ...]:
        if not self._prior:
            return _EMPTY
        # The prior is the pair (1, nominal), with the variances that give its sigma in capacity.
        nominal_ah, sigma_ah = self._prior
        q = k * nominal_ah
        vy = sigma_ah * sigma_ah / (1.0 + q * q)
        return _add(_EMPTY, 1.0, k, 1.0, nominal_ah, k * k * vy, vy)


def _setting(name: str, value: float, most: float = 1e18) -> float:
    # The limits keep a square inside a float32. The slack lets a limit survive rounding to one.
    try:
        if 0.99e-18 < value <= most:
            return float(value)
    except TypeError:
        pass
    raise ValueError("%s must be a number from 1e-18 to %g, not %r" % (name, most, value))


def _add(
    sums: tuple[float, ...], fade: float, k: float, x: float, y: float, vx: float, vy: float
) -> tuple[float, ...]:
    """The sums, faded, with one more pair."""
    c1, c2, c3, c4, c5, c6, r1, r2, r3 = sums
    u = k * y
    kk = k * k
    vu = kk * vy
    xx, xu, uu = x * x, x * u, u * u

    # Recursive WTLS weighs the pair at the present estimate, or failing that at its own slope.
    q = rising_root(r1, r2, r3)[0]
    if 0.0 < q < 1e15:
        qq = q * q
    else:
        qq = uu / xx if 0.0 < uu < 1e30 * xx else 1.0
    if vx > 0.0 and vu > 0.0:
        weight = (1.0 + qq) / (qq * vx + vu)
        wx = weight * vx * weight
        wu = weight * vu * weight

        c1 = fade * c1 + xx / vu
        c2 = fade * c2 + xu / vu
        c3 = fade * c3 + uu / vu
        c4 = fade * c4 + xx / vx
        c5 = fade * c5 + xu / vx
        c6 = fade * c6 + uu / vx
        r1 = fade * r1 + wx * xu
        r2 = fade * r2 + (wu * xx - wx * uu)
        r3 = fade * r3 + wu * xu
        # A NaN fails this too. The squares bound c2 and c5.
        if c1 * kk + c1 + c3 + c4 + c6 + abs(r1) + abs(r2) + abs(r3) < 1e38:
            return c1, c2, c3, c4, c5, c6, r1, r2, r3
    raise ValueError("the pair or prior is not finite, or would overflow a float32 sum")
