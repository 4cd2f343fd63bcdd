"""Turns anchors into pairs.

A pair does not run from the previous anchor but from the *base*: the weighted mean of all anchors
since counting began. Such pairs (Helmert's contrasts) have independent errors although they share
anchors, and add up to the regression over the whole run, in constant memory.

A base is five numbers: its SOC and that variance, the charge from it to the previous anchor and
that variance, and the previous anchor's SOC.
"""

from math import sqrt

from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.intervals import Interval

_LEAST_STEP = const(0.04)  # of capacity, from the previous anchor
_LEAST_LEVER = const(0.1)  # of capacity, from the base or the previous anchor
_CLEAR_SWING = const(0.3)  # of SOC
_IDLE_DRIFT = const(0.0005)  # of capacity
_LEAST_CAPACITY = const(0.02)  # of nominal


class Pairs:
    """Works on an interval. `errors` is offset_a, offset_sigma_a, gain_sigma and efficiency."""

    def __init__(
        self,
        interval: "Interval",
        errors: "tuple[float, float, float, float]",
        nominal_ah: float,
        capacity_ah: "float | None",
    ) -> None:
        self.interval = interval
        self.nominal_ah = nominal_ah
        self.capacity_ah = capacity_ah or nominal_ah
        offset_a, offset_sigma_a, gain_sigma, efficiency = errors
        in_ah, out_ah, hours = interval.totals()
        # Since the previous anchor: the net charge, and the sigma of its gain and its offset.
        self.moved_ah = in_ah * efficiency - out_ah - offset_a * hours
        self.sigmas_ah = gain_sigma * (in_ah + out_ah), offset_sigma_a * hours

    def restart(self, soc: float, var_soc: float) -> None:
        """Begin a new run at this anchor."""
        self.interval.restart((soc, var_soc, 0.0, 0.0, soc))

    def is_long_enough(self) -> bool:
        base, moved_ah = self.interval.base, self.moved_ah
        capacity_ah = min(self.capacity_ah, self.nominal_ah)
        lever_ah = max(abs(moved_ah), abs(base[2] + moved_ah)) if base else 0
        return abs(moved_ah) >= _LEAST_STEP * capacity_ah and lever_ah >= _LEAST_LEVER * capacity_ah

    def pair(self, soc: float, var_soc: float) -> "tuple[float, float, float, float] | str | None":
        """The pair that ends at this anchor, or why there is none. None if it opens a run."""
        if not self.interval.base:
            self.restart(soc, var_soc)
            return None
        base_soc, var_base, charge_ah, var_charge, last_soc = self.interval.base
        gain_ah, drift_ah = self.sigmas_ah
        if _IDLE_DRIFT * self.capacity_ah < drift_ah > (abs(self.moved_ah) + gain_ah) / 3:
            self.restart(soc, var_soc)  # The offset alone could have counted all this.
            return "idle"
        dsoc, var_dsoc = soc - base_soc, var_soc + var_base
        charge_ah += self.moved_ah
        var_charge += gain_ah * gain_ah + drift_ah * drift_ah
        # Length is judged by charge, since selecting on the noisy SOC would bias the slope. Only
        # a swing far beyond noise may speak, for a cell that is a fraction of what was expected.
        if self.is_long_enough() or abs(soc - last_soc) > _CLEAR_SWING:
            self.interval.restart((base_soc, var_base, charge_ah, var_charge, soc))
            # An anchor next to the base has nothing to teach, unless it should not be there.
            # An SOC that has all but stood still would teach a boundless capacity.
            expected, noise = charge_ah / self.capacity_ah, 3 * sqrt(var_dsoc)
            stuck = abs(dsoc) < min(abs(expected) / 4, noise)
            if max(abs(expected), abs(dsoc - expected)) > noise and not stuck:
                if abs(charge_ah) > _LEAST_CAPACITY * self.nominal_ah * abs(dsoc):
                    return dsoc, charge_ah, var_dsoc, var_charge
                self.restart(soc, var_soc)
                return "uncounted charge"
        if 4 * var_soc < var_base:
            self.restart(soc, var_soc)
        return "too little charge"

    def merge(self, soc: float, var_soc: float) -> None:
        """Move the base towards the anchor that just made an accepted pair."""
        assert self.interval.base
        base_soc, var_base, charge_ah, var_charge, _ = self.interval.base
        old = var_soc / (var_base + var_charge / (self.capacity_ah * self.capacity_ah) + var_soc)
        base_soc = old * base_soc + (1 - old) * soc
        var_base = old * old * var_base + (1 - old) * (1 - old) * var_soc
        self.interval.restart((base_soc, var_base, old * charge_ah, old * old * var_charge, soc))
