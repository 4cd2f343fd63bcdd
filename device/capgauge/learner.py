"""Stands between pairs and the estimator: gates outliers, and keeps the error bound honest."""

from math import sqrt

from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.estimator import Estimator

_GATE_SIGMAS = const(3)
_SLACK_VARIANCE = const(0.0002)  # capacity varies by 1.4 % from cycle to cycle
_BIAS_MEMORY = const(0.8)
_BIAS_LIMIT = const(8)  # four outliers to the same side, or many lesser misses
_MISFIT_MEMORY = const(0.9)
_SPAN_SIGMA = const(0.025)  # of capacity: where a table puts empty and full
_SHARED_ERROR = const(0.6)  # of a pair's SOC error comes back on every cycle


class Learner:
    def __init__(self, estimator: "Estimator", nominal_ah: float, gain_sigma: float) -> None:
        self.estimator = estimator
        self._nominal_ah = nominal_ah
        self._var_scale = gain_sigma * gain_sigma + _SPAN_SIGMA * _SPAN_SIGMA
        self.doubted = 0  # the fingerprint of the shunt and table, if the sums are from others
        self.strikes = 0  # refusals in a row
        self.relearned = 0  # how often the sums gave way to pairs that contradicted them
        self.bias = 0.0  # the faded sum of misses, in sigmas
        self.misfit = 1.0  # their faded mean square
        self.weight = self.weighted_error = 0.0  # for the mean relative error of one pair

    def estimate(self) -> "tuple[float, float]":
        """The headline capacity, which is the prior until there are pairs, and its sigma."""
        estimate = self.estimator.rwtls()
        if estimate is None:
            return self._nominal_ah, self._nominal_ah
        return estimate.capacity_ah, estimate.sigma_ah

    def admit(
        self, dsoc: float, charge_ah: float, var_dsoc: float, var_charge: float
    ) -> "str | None":
        """Learn from a pair, or say why not."""
        capacity_ah, sigma_ah = self.estimate()
        expected = charge_ah / capacity_ah
        var_capacity = sigma_ah * sigma_ah / (capacity_ah * capacity_ah)
        variance = var_dsoc + var_charge / (capacity_ah * capacity_ah)
        variance += expected * expected * (var_capacity + _SLACK_VARIANCE)
        self.strikes += 1
        if dsoc * charge_ah <= 0:
            return "reversed sensor" if dsoc * dsoc > 9 * var_dsoc else "outlier"
        miss = (abs(dsoc) - abs(expected)) / sqrt(variance)
        # Where pairs scatter more than their variances allow, the gate widens to match.
        scatter = sqrt(max(self.misfit, 1))
        gate = _GATE_SIGMAS * scatter
        wild = abs(miss) > gate
        miss = min(max(miss, -gate), gate)
        self.bias = _BIAS_MEMORY * self.bias + miss / scatter
        fade = 1.0
        # A wild anchor spoils one pair or two. Misses that keep to one side are another battery.
        if self.doubted or (abs(self.bias) > _BIAS_LIMIT and (self.strikes > 2 or not wild)):
            fade = min(var_capacity, 1)  # leaves the old estimate an error of 100 %
            self.doubted = 0
            self.relearned += 1
            self.bias = miss = 0.0
        self.misfit += (1 - _MISFIT_MEMORY) * (miss * miss - self.misfit)
        if wild and miss:
            return "outlier"
        self.estimator.fade(fade)
        self.estimator.update(dsoc, charge_ah, var_dsoc, var_charge)
        self.strikes = 0
        fade *= self.estimator.forgetting
        signal = abs(dsoc) / sqrt(var_dsoc)
        self.weight = fade * self.weight + signal * signal
        self.weighted_error = fade * self.weighted_error + signal
        return None

    def result(self) -> "tuple[float, float] | tuple[None, None]":
        """The capacity and the half-width of its 95 % interval, once a pair has been accepted."""
        if not self.weight:
            return None, None
        capacity_ah, sigma_ah = self.estimate()
        # Hysteresis and a table's shape err alike on every cycle, so no number of pairs shrinks
        # that part. Pairs that scatter more than their variances allow widen it.
        shared = _SHARED_ERROR * self.weighted_error / self.weight
        noise = sigma_ah / capacity_ah
        variance = (shared * shared + noise * noise) * max(self.misfit, 1) + self._var_scale
        return capacity_ah, capacity_ah * (1 if self.doubted else 1.96 * sqrt(variance))
