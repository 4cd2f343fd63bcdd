"""A watchdog cannot be stopped, so a timer feeds it while the user is at the REPL."""

import sys

from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge

_FEED_MS = const(500)


def feed_at_repl(gauge: "Gauge") -> None:
    """Feed it until the gauge runs again, or the board is reset."""
    stopped_by = gauge.before_callback  # Each run sets its own.

    def feed(_: object) -> None:
        if gauge.watchdog and gauge.before_callback is stopped_by:
            gauge.watchdog.feed()
        else:
            timer.deinit()

    try:
        from machine import Timer

        timer = Timer(-1 if sys.platform == "rp2" else 0)
        timer.init(period=_FEED_MS, callback=feed)
    except (ImportError, OSError, ValueError):
        pass  # With no timer to be had, the board resets, after the gauge has saved.
