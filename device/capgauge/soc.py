"""Sources of state of charge.

A source has `rest_s`, how long the cell must have rested; `read`, called on each quiet sample; and
`anchor`, which gives `(soc, variance)` for the last reading kept, or the reason that it cannot.
"""

from math import sqrt

from capgauge.runtime import const, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge.ocv import Table
    from capgauge.protocols import VoltageSensor

_FILTER_MS = const(30_000)
_JUMP_UV = const(2000)  # for each cell
_DIFFUSION_MS = const(600_000)  # until then, faster processes blur the t^-½ law
_RELAXED_MS = const(7_200_000)
_TABLE_VARIANCE = const(2.5e-5)  # 0.5 % of SOC, however steep the curve
_MOST_UNRELAXED = const(0.02)  # of SOC; further from rest, the law overshoots
_FLAT_V = const(0.2)  # from empty to full, were the whole curve as steep
_FLAT_SIGMA = const(0.12)  # of SOC
_OVERHANG = const(0.05)  # of SOC, beyond a table's ends


class RestedVoltage:
    """SOC from the voltage of a resting cell, or of `cells_in_series` of them."""

    def __init__(
        self, sensor: "VoltageSensor", table: "Table", cells_in_series: int = 1, rest_s: float = 280
    ) -> None:
        from capgauge import settings

        unload("settings")
        settings.has("The sensor", sensor, "voltage_v", "INA228(i2c, shunt_ohms=0.015)")
        settings.has("The table", table, "soc", "ocv.NMC or ocv.Table(points)")
        settings.number("cells_in_series", cells_in_series, 1, 250)
        settings.number("rest_s", rest_s, 1, 43_200)
        self.table = table
        self.cells_in_series = cells_in_series
        self.rest_s = rest_s
        # Whole microvolts cost no heap.
        self._read_uv: Callable[[], int] = getattr(
            sensor, "voltage_uv", lambda: int(sensor.voltage_v() * 1e6)
        )
        self.uv = self.change_uv = 0
        # Two earlier readings. `early` lies a quarter to a half of the way through the rest.
        self.early_ms = self.early_uv = self.middle_ms = self.middle_uv = 0

    def read(self, rest_ms: int, last_ms: int) -> bool:
        """Take a reading, and say if it was kept. `last_ms` is negative for a rest's first."""
        uv = self._read_uv()
        if last_ms < 0:
            self.uv = self.change_uv = self.early_uv = self.middle_uv = uv
            self.early_ms = self.middle_ms = rest_ms
            return True
        # Relaxation slows down. A sudden step is a glitch, or a load too new for the counter to
        # show; if it is real, the next reading will confirm it.
        expected_uv = 2 * self.change_uv + _JUMP_UV * self.cells_in_series
        self.change_uv = abs(uv - self.uv)
        if self.change_uv > expected_uv:
            return False
        samples = min(rest_ms >> 4, _FILTER_MS) // (rest_ms - last_ms + 1)
        self.uv += (uv - self.uv) // (samples or 1)
        if rest_ms >> 1 >= self.middle_ms:
            self.early_ms, self.early_uv = self.middle_ms, self.middle_uv
            self.middle_ms, self.middle_uv = rest_ms, self.uv
        return True

    def anchor(self, rest_ms: int, still: bool) -> "tuple[float, float] | str":
        """`still` says that too little charge flowed during the rest to move the voltage."""
        table = self.table
        scale = 1e-6 / self.cells_in_series
        volts = self.uv * scale
        relaxed_v = volts
        if 0 < 2 * self.early_ms <= rest_ms < _RELAXED_MS:
            # What is left to relax, if the voltage settles as t^-½.
            relaxed_v += (self.uv - self.early_uv) * scale / (sqrt(rest_ms / self.early_ms) - 1)
        soc = table.soc(volts)
        if not table.socs[0] - _OVERHANG <= soc <= table.socs[-1] + _OVERHANG:
            return "voltage off the table"
        # The slope is taken across ±2σ, so that a plateau next to the reading counts.
        reach_v = 2 * table.sigma_v
        sigma = (table.soc(volts + reach_v) - table.soc(volts - reach_v)) / 4
        if sigma > min(_FLAT_SIGMA, table.sigma_v / _FLAT_V):
            return "flat OCV curve"
        # The extrapolation is as uncertain as it is large, whether or not it can be applied.
        unrelaxed = min(max(table.soc(relaxed_v) - soc, -_MOST_UNRELAXED), _MOST_UNRELAXED)
        if still:
            soc += unrelaxed * min(1, rest_ms / _DIFFUSION_MS)
        return min(max(soc, 0), 1), sigma * sigma + unrelaxed * unrelaxed + _TABLE_VARIANCE


class ReportedSoc:
    """SOC from a function, such as a BMS's or a MAX17048, which must not count coulombs for it.

    The function returns 0 to 1, or None while it does not know. `sigma` is its error.
    """

    def __init__(
        self, function: "Callable[[], float | None]", sigma: float = 0.02, rest_s: float = 0
    ) -> None:
        from capgauge import settings

        unload("settings")
        settings.function("The SOC source", function)
        settings.number("sigma", sigma, 1e-5, 0.2)
        settings.number("rest_s", rest_s, 0, 43_200)
        self.rest_s = rest_s
        self._function = function
        self._variance = sigma * sigma
        self._soc = -1.0

    def read(self, rest_ms: int, last_ms: int) -> bool:
        soc = self._function()
        if soc is None:
            return False
        self._soc = float(soc)
        return True

    def anchor(self, rest_ms: int, still: bool) -> "tuple[float, float] | str":
        # Gauges overshoot a little on the charger. Much more is per cent, or a failed read.
        if not -_OVERHANG <= self._soc <= 1 + 2 * _OVERHANG:
            return "SOC out of range"
        return min(max(self._soc, 0), 1), self._variance
