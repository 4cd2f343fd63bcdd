"""Analog Devices LTC4150: a pulse on INT for each unit of charge, and its direction on POL."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from capgauge_host.emulator.cell import Cell

_GAIN_HZ_PER_V = 32.55
_MOST_SHUNT_V = 0.06  # the chip has no flag for it; where it clips past ±50 mV is a guess
_WHOLE = 0.9999  # so that rounding cannot leave a pulse for ever just out of reach


class LTC4150:
    """`set_int` and `set_pol` are called with each pin's level.

    With `self_clearing`, INT is wired to CLR and each pulse is over at once. Otherwise INT stays
    low until `clear()`. Nothing is counted while `shutdown` is set.
    """

    def __init__(
        self,
        cell: "Cell",
        shunt_ohms: float = 0.05,
        set_int: "Callable[[int], object]" = bool,
        set_pol: "Callable[[int], object]" = bool,
        self_clearing: bool = True,
        reverse: bool = False,
    ) -> None:
        self.cell = cell
        self.shunt_ohms = shunt_ohms
        self.set_int, self.set_pol = set_int, set_pol
        self.self_clearing = self_clearing
        self.shutdown = self._latched = False
        self._sign = -1 if reverse else 1
        self._part = 0.0
        cell.watchers.append(self._accumulate)

    def reset(self) -> None:
        """A dip in the supply, which loses the part of a unit counted so far."""
        self._part = 0.0
        self.clear()

    def clear(self) -> None:
        self._latched = False
        self.set_int(1)

    def next_pulse_s(self) -> float:
        """The cell's time at the next pulse, or at the next change of load if that is sooner."""
        cell = self.cell
        rate_hz = self._rate_hz(cell.current_a + cell.offset_a)
        wait_s = cell.steady_for_s
        if rate_hz:
            wait_s = min(wait_s, ((1 if rate_hz > 0 else -1) - self._part) / rate_hz)
        wait_s = max(wait_s, 1e-6)
        while cell.time_s + wait_s == cell.time_s:  # too short for float32 to add
            wait_s *= 2
        return cell.time_s + wait_s

    def advance_to(self, time_s: float) -> None:
        """Advance the cell pulse by pulse, so that a handler sees the time of each."""
        while self.cell.time_s < time_s:
            self.cell.advance_to(min(time_s, self.next_pulse_s()))

    def _rate_hz(self, current_a: float) -> float:
        shunt_v = 0 if self.shutdown else self._sign * current_a * self.shunt_ohms
        return _GAIN_HZ_PER_V * min(max(shunt_v, -_MOST_SHUNT_V), _MOST_SHUNT_V)

    def _accumulate(self, current_a: float, seconds: float) -> None:
        if self.shutdown:
            self.reset()
            self.set_pol(1)
            return
        rate_hz = self._rate_hz(current_a)
        if rate_hz and not self._latched:
            self.set_pol(int(rate_hz > 0))
        self._part += rate_hz * seconds
        while abs(self._part) >= _WHOLE:
            self._part -= 1 if self._part > 0 else -1
            if not self._latched:
                self._latched = True
                self.set_int(0)
                if self.self_clearing:
                    self.clear()
