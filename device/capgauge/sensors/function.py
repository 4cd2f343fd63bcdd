"""A counter made from any function that returns amperes."""

from capgauge.runtime import borrow, const, ticks_ms
from capgauge.sensors.trapezoid import Trapezoid

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

_MOST_A = const(1_000_000)


class CurrentFunction:
    """`function` returns amperes, positive while charging, or None while it does not know."""

    def __init__(
        self,
        function: "Callable[[], float | None]",
        reverse: bool = False,
        clock: "Callable[[], int]" = ticks_ms,
        max_gap_s: float = 300,
    ) -> None:
        startup = borrow("sensors.startup", "lend")
        startup.function("The current's source", function)
        startup.choice("reverse", reverse, (False, True))
        startup.sampling(clock, max_gap_s)
        self._function = function
        self._sign = -1 if reverse else 1
        self._trapezoid = Trapezoid(self._current_a, clock, max_gap_s)

    def poll(self) -> float:
        """Ampere-hours into the cell since the last good poll."""
        return self._sign * self._trapezoid.double_area() / 7_200_000

    def _current_a(self) -> float:
        current_a = self._function()
        if current_a is None or not -_MOST_A < current_a < _MOST_A:
            raise OSError("the current function gave %r" % current_a)
        return current_a
