"""The open interval: where it began, and the charge and time counted since."""

from capgauge.runtime import const

_SPILL = const(0x20000000)  # small integers end at twice this


class Interval:
    def __init__(self, ah_per_count: float) -> None:
        self.ah_per_count = ah_per_count
        self.restart(None)

    def restart(self, base: "tuple[float, ...] | None") -> None:
        """Count afresh. `pairs.py` explains the base; with None, no pair can end this interval."""
        self.base = base
        self.counts_in = self.counts_out = self.ms = 0
        self.spilled = 0.0, 0.0, 0.0

    def add(self, counts: int, ms: int) -> None:
        # Integers lose no small step, and spill into floats only in large lumps.
        if counts > 0:
            self.counts_in += counts
        else:
            self.counts_out -= counts
        self.ms += ms
        if self.counts_in | self.counts_out | self.ms >= _SPILL:
            self.spilled = self.totals()
            self.counts_in = self.counts_out = self.ms = 0

    def totals(self) -> "tuple[float, float, float]":
        """Ampere-hours in, ampere-hours out, and hours."""
        in_ah, out_ah, hours = self.spilled
        return (
            in_ah + self.counts_in * self.ah_per_count,
            out_ah + self.counts_out * self.ah_per_count,
            hours + self.ms / 3_600_000,
        )
