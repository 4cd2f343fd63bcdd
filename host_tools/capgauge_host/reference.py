"""The estimators in NumPy, to check the device code against.

It shares no code with the device. It keeps every pair, sums afresh for each answer, works in
double precision, and takes each Hessian in its long form.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The methods that a board has too. Exact WTLS needs every pair, so it is only here.
METHODS = ("wls", "tls", "awtls", "rwtls")

_NEWTON_STEPS = 50


class Pair(NamedTuple):
    dsoc: float
    charge_ah: float
    var_dsoc: float
    var_charge: float


class Settings(NamedTuple):
    """The arguments of `capgauge.Estimator` and of `Reference`, in order."""

    nominal_ah: float | None = None
    nominal_sigma_ah: float | None = None
    forgetting: float = 1.0
    k: float | None = None


class Fit(NamedTuple):
    capacity_ah: float
    sigma_ah: float


class Reference:
    """Used like `capgauge.Estimator`, but it trusts its input, and it has `wtls` as well."""

    def __init__(
        self,
        nominal_ah: float | None = None,
        nominal_sigma_ah: float | None = None,
        forgetting: float = 1.0,
        k: float | None = None,
    ) -> None:
        self._prior = Fit(nominal_ah, nominal_sigma_ah or nominal_ah / 5) if nominal_ah else None
        self._forgetting = forgetting
        self._k = 0.0
        self._pairs: Array = np.empty((4, 0))
        self._faded: Array = np.empty(0)  # What forgetting has left of each pair.
        self._frozen: Array = np.empty(0)  # Each pair's weight in `rwtls`.
        if k:
            self._start(k)

    def update(self, dsoc: float, charge_ah: float, var_dsoc: float, var_charge: float) -> None:
        if not self._k:
            self._start(math.sqrt(var_dsoc / var_charge))
        self._append(dsoc, charge_ah, var_dsoc, var_charge)

    def wls(self) -> Fit | None:
        """Minimise the sum of (y - Q x)^2 / vy."""
        if not self._k:
            return self._prior
        c1, c2, _ = self._moments(self._pairs[3])
        return _fit(c2 / c1, 2 * c1) if c1 else None

    def tls(self) -> Fit | None:
        """Minimise the sum of (y - Q x)^2 / ((k^2 Q^2 + 1) vy)."""
        if not self._k:
            return self._prior
        c1, c2, c3 = self._moments(self._pairs[3])
        if c2 <= 0:
            return None
        k2 = self._k**2
        q = max(_positive_roots(k2 * c2, c1 - k2 * c3, -c2), default=0.0)
        numerator = (-4 * k2**2 * c2, 6 * k2 * (k2 * c3 - c1), 12 * k2 * c2, 2 * (c1 - k2 * c3))
        return _fit(q, np.polyval(numerator, q) / (k2 * q**2 + 1) ** 3)

    def awtls(self) -> Fit | None:
        """Minimise the sum of (k y - q x)^2 (q^2 / vx + 1 / (k^2 vy)) / (1 + q^2)^2; q = k Q."""
        if not self._k:
            return self._prior
        c1, c2, c3, c4, c5, c6 = self._awtls_sums()
        if c2 == c5 == 0:
            return None  # The cost is even in q, so nothing says that the capacity is positive.
        q = min(self.awtls_roots(), key=self._awtls_cost, default=0.0)
        numerator = (
            -2 * c5,
            3 * c1 - 6 * c4 + 3 * c6,
            16 * c5 - 12 * c2,
            -8 * c1 + 10 * c3 + 6 * c4 - 8 * c6,
            12 * c2 - 6 * c5,
            c1 - 2 * c3 + c6,
        )
        return _fit(q / self._k, 2 * np.polyval(numerator, q) / (q**2 + 1) ** 4 * self._k**2)

    def awtls_roots(self) -> list[float]:
        """Each q > 0 at which the cost of `awtls` is level."""
        c1, c2, c3, c4, c5, c6 = self._awtls_sums()
        return _positive_roots(c5, 2 * c4 - c1 - c6, 3 * (c2 - c5), c1 - 2 * c3 + c6, -c2)

    def rwtls(self) -> Fit | None:
        """Set the derivative of the cost of `wtls` to zero, with its denominators frozen."""
        if not self._k:
            return self._prior
        x, y, vx, vy = self._pairs
        weights = self._faded * self._frozen**2
        a, b, c = weights @ (vx * x * y), weights @ (vy * x**2 - vx * y**2), weights @ (vy * x * y)
        for q in _positive_roots(a, b, -c):
            if 2 * a * q + b > 0:
                return _fit(q, 2 * (2 * a * q + b) / (1 + (self._k * q) ** 2) ** 2)
        return None

    def wtls(self, *, with_prior: bool = False) -> Fit | None:
        """Minimise the sum of (y - Q x)^2 / (Q^2 vx + vy), by Newton's method from `wls`.

        As published, the prior is no part of the cost unless asked for. The cost is not convex
        everywhere: `None` also means that the steps did not settle at a positive minimum.
        """
        if not self._k:
            return self._prior if with_prior else None
        start = self.wls()
        if not start:
            return None
        first = 1 if self._prior and not with_prior else 0
        x, y, vx, vy = self._pairs[:, first:]
        faded = self._faded[first:]
        q = start.capacity_ah
        for _ in range(_NEWTON_STEPS):
            d = q**2 * vx + vy
            gradient = faded @ (2 * (q * x - y) * (q * y * vx + x * vy) / d**2)
            numerator = (
                2 * vy**2 * x**2
                + vx**2 * (6 * q**2 * y**2 - 4 * q**3 * x * y)
                - vx * vy * (6 * q**2 * x**2 - 12 * q * x * y + 2 * y**2)
            )
            hessian = faded @ (numerator / d**3)
            if not hessian > 0:
                return None
            step = gradient / hessian
            if abs(step) <= 1e-12 * abs(q):
                return _fit(q, hessian)
            q -= step
        return None

    def _start(self, k: float) -> None:
        self._k = k
        if self._prior:
            nominal_ah, sigma_ah = self._prior
            v0 = sigma_ah**2 / (1 + (k * nominal_ah) ** 2)
            self._append(1.0, nominal_ah, k**2 * v0, v0)

    def _append(self, x: float, y: float, vx: float, vy: float) -> None:
        fit = self.rwtls()
        own_slope = abs(y / x) if x and y else 1 / self._k
        q = fit.capacity_ah if fit else own_slope
        self._pairs = np.column_stack((self._pairs, (x, y, vx, vy)))
        self._faded = np.append(self._faded * self._forgetting, 1.0)
        self._frozen = np.append(self._frozen, (1 + (self._k * q) ** 2) / (q**2 * vx + vy))

    def _moments(self, variances: Array, y_scale: float = 1.0) -> tuple[float, float, float]:
        x, y = self._pairs[0], self._pairs[1] * y_scale
        weights = self._faded / variances
        return float(weights @ x**2), float(weights @ (x * y)), float(weights @ y**2)

    def _awtls_sums(self) -> tuple[float, ...]:
        _, _, vx, vy = self._pairs
        return *self._moments(self._k**2 * vy, self._k), *self._moments(vx, self._k)

    def _awtls_cost(self, q: float) -> float:
        x, y, vx, vy = self._pairs
        weights = self._faded * (q**2 / vx + 1 / (self._k**2 * vy))
        return float(weights @ (self._k * y - q * x) ** 2) / (1 + q**2) ** 2


def _positive_roots(*coefficients: float) -> list[float]:
    roots = np.roots(coefficients)
    real = roots[roots.imag == 0].real
    # An eigenvalue is only as exact as the largest, so a small root needs refining.
    derivative = np.polyder(np.array(coefficients))
    for _ in range(2):
        slopes = np.polyval(derivative, real)
        real = real - np.polyval(coefficients, real) / np.where(slopes, slopes, np.inf)
    return sorted(float(root) for root in real if root > 0)


def _fit(capacity_ah: float, hessian: float | np.floating | Array) -> Fit | None:
    if capacity_ah > 0 and hessian > 0:
        return Fit(float(capacity_ah), math.sqrt(2 / hessian))
    return None
