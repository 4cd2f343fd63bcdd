"""Runs a gauge for ever: samples on time, answers the console, and stops cleanly on Ctrl-C."""

from capgauge.console import Console
from capgauge.runtime import const, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge

_FEED_MS = const(500)


def left_ms(gauge: "Gauge", began: int, period_ms: int) -> int:
    """How long to wait next in a period. This feeds the watchdog, and keeps waits short for it."""
    ms = period_ms - ((ticks_ms() - began) & 0x3FFFFFFF)
    if gauge.watchdog:
        gauge.watchdog.feed()
        return min(ms, _FEED_MS)
    return ms


def run(gauge: "Gauge") -> None:
    console = Console(gauge)
    period_ms = int(gauge.period_s * 1000)
    step = gauge.step  # Binding a method allocates, so do it once.
    try:
        while True:
            began = ticks_ms()
            console.whole(step)
            console.serve()
            while (ms := left_ms(gauge, began, period_ms)) > 0:
                console.serve(ms)
    except KeyboardInterrupt:
        if gauge.watchdog:
            from capgauge.watchdog import feed_at_repl

            feed_at_repl(gauge)
        raise
    finally:
        console.whole(gauge.save)
