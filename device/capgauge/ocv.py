"""Open-circuit voltage tables: your own `Table`, or the built-in `NMC`, `NCA`, `LCO` and `LFP`."""

from array import array

from capgauge.runtime import const, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable


class Table:
    """One cell's rested voltage against its SOC, from `(soc, volts)` points in any order.

    `sigma_v` is how far the cell's rested voltage may stray from the table, hysteresis included.
    """

    def __init__(self, points: "Iterable[tuple[float, float]]", sigma_v: float = 0.008) -> None:
        from capgauge.settings import checked_table

        points = checked_table(points, sigma_v)
        unload("settings")
        self.socs = array("f", [soc for soc, _ in points])
        self.volts = array("f", [volts for _, volts in points])
        self.sigma_v = sigma_v

    def points(self) -> "Iterable[tuple[float, float]]":
        return zip(self.socs, self.volts)

    def soc(self, voltage_v: float) -> float:
        """Interpolate the SOC. Beyond either end, the last segment carries on."""
        socs, volts = self.socs, self.volts
        low, high = 0, len(volts) - 1
        while high - low > 1:
            middle = (low + high) >> 1
            if voltage_v < volts[middle]:
                high = middle
            else:
                low = middle
        share = (voltage_v - volts[low]) / (volts[high] - volts[low])
        return socs[low] + share * (socs[high] - socs[low])


def __getattr__(name: str) -> Table:
    if name not in ("NMC", "NCA", "LCO", "LFP"):
        raise AttributeError(name)
    from capgauge.chemistries import table

    unload("chemistries")
    return Table(*table(name))
