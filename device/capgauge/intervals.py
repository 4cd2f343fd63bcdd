"""Counts the charge between anchors, and turns anchors into pairs.

A pair does not run from the previous anchor but from the *base*: the weighted mean of all anchors
since counting began. Such pairs (Helmert's contrasts) have independent errors although they share
anchors, and add up to the regression over the whole run, in constant memory.
"""

from math import sqrt

from capgauge.runtime import const

_SPILL = const(0x20000000)  # small integers end at twice this
_LEAST_STEP = const(0.04)  # of capacity, from the previous anchor
_LEAST_LEVER = const(0.1)  # of capacity, from the base
_CLEAR_SWING = const(0.3)  # of SOC
_IDLE_DRIFT = const(0.0005)  # of capacity
_LEAST_CAPACITY = const(0.02)  # of nominal


class Intervals:
    def __init__(
        self,
        ah_per_count: float,
        nominal_ah: float,
        offset_a: float,
        offset_sigma_a: float,
        gain_sigma: float,
        efficiency: float,
    ) -> None:
        self.ah_per_count = ah_per_count
        self.nominal_ah = nominal_ah
        self.offset_a = offset_a
        self.offset_sigma_a = offset_sigma_a
        self.gain_sigma = gain_sigma
        self.efficiency = efficiency
        self.restart()

    def restart(self, soc: float = 0.0, var_soc: float = 0.0) -> None:
        """Make this anchor the base. With no anchor, drop the base: `var_soc` is then 0."""
        self.soc, self.var_soc = soc, var_soc
        self._mark(0.0, 0.0)

    def _mark(self, charge_ah: float, var_charge: float) -> None:
        """Count afresh from an anchor that lies `charge_ah` from the base."""
        self.charge_ah, self.var_charge = charge_ah, var_charge
        self.counts_in = self.counts_out = self.ms = 0
        self.in_ah = self.out_ah = self.hours = 0.0

    def add(self, counts: int, ms: int) -> None:
        # Integers lose no small step, and spill into the floats only in large lumps.
        if counts > 0:
            self.counts_in += counts
        else:
            self.counts_out -= counts
        self.ms += ms
        if self.counts_in | self.counts_out | self.ms >= _SPILL:
            self.in_ah, self.out_ah, self.hours = self._totals()
            self.counts_in = self.counts_out = self.ms = 0

    def _totals(self) -> "tuple[float, float, float]":
        return (
            self.in_ah + self.counts_in * self.ah_per_count,
            self.out_ah + self.counts_out * self.ah_per_count,
            self.hours + self.ms / 3_600_000,
        )

    def counted(self) -> "tuple[float, float, float]":
        """Since the last anchor: the net charge, its gain's sigma, and the hours."""
        in_ah, out_ah, hours = self._totals()
        net_ah = in_ah * self.efficiency - out_ah - self.offset_a * hours
        return net_ah, self.gain_sigma * (in_ah + out_ah), hours

    def is_long_enough(self, capacity_ah: float) -> bool:
        moved_ah = self.counted()[0]
        lever_ah = max(abs(moved_ah), abs(self.charge_ah + moved_ah))
        return abs(moved_ah) >= _LEAST_STEP * capacity_ah and lever_ah >= _LEAST_LEVER * capacity_ah

    def pair(
        self, soc: float, var_soc: float, capacity_ah: float
    ) -> "tuple[float, float, float, float] | str | None":
        """The pair that ends at this anchor, or why there is none. None if it opens a run."""
        if not self.var_soc:
            self.restart(soc, var_soc)
            return None
        moved_ah, gain_ah, hours = self.counted()
        drift_ah = self.offset_sigma_a * hours
        if drift_ah > _IDLE_DRIFT * capacity_ah and abs(moved_ah) + gain_ah < 3 * drift_ah:
            self.restart(soc, var_soc)
            return "idle"
        dsoc, var_dsoc = soc - self.soc, var_soc + self.var_soc
        charge_ah = self.charge_ah + moved_ah
        # Length is judged by charge, since selecting on the noisy SOC would bias the slope. Only
        # a swing far beyond noise may speak, for a cell that is a fraction of its nominal.
        scale_ah = min(capacity_ah, self.nominal_ah)
        if abs(dsoc) > _CLEAR_SWING:
            scale_ah = min(scale_ah, abs(charge_ah / dsoc))
        if scale_ah < _LEAST_CAPACITY * self.nominal_ah:
            self.restart(soc, var_soc)
            return "uncounted charge"
        long_enough = self.is_long_enough(scale_ah)
        if long_enough:
            self._mark(charge_ah, self.var_charge + gain_ah * gain_ah + drift_ah * drift_ah)
        if long_enough and abs(charge_ah) > 3 * sqrt(var_dsoc) * scale_ah:
            return dsoc, charge_ah, var_dsoc, self.var_charge
        if 4 * var_soc < self.var_soc:
            self.restart(soc, var_soc)
        return "too little charge"

    def merge(self, soc: float, var_soc: float, capacity_ah: float) -> None:
        """Move the base towards the anchor that just made an accepted pair."""
        var_base = self.var_soc + self.var_charge / (capacity_ah * capacity_ah)
        old = var_soc / (var_base + var_soc)
        new = 1 - old
        self.soc = old * self.soc + new * soc
        self.var_soc = old * old * self.var_soc + new * new * var_soc
        self._mark(old * self.charge_ah, old * old * self.var_charge)
