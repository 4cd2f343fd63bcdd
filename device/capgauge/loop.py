"""Runs a gauge for ever: samples on time, answers the console, and stops cleanly on Ctrl-C."""

from capgauge.console import Console
from capgauge.runtime import const, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from capgauge.gauge import Gauge
    from capgauge.protocols import Watchdog

_CTRL_C = const(3)
_FEED_MS = const(500)
_ASYNC_MS = const(100)

_timers: "list[Any]" = []


class Loop:
    def __init__(self, gauge: "Gauge") -> None:
        self._gauge = gauge
        self._console = Console(gauge)
        self._ticks = 0
        self._period_ms = int(gauge.period_s * 1000)
        gauge.allow_ctrl_c = lambda: self._console.interrupt_on(_CTRL_C)

    def _step(self) -> None:
        # An interrupt halfway through a step could lose charge. Meanwhile Ctrl-C is an ordinary
        # character, which the console finds afterwards.
        self._console.interrupt_on(-1)
        try:
            self._ticks = ticks_ms()
            self._gauge.step()
        finally:
            self._console.interrupt_on(_CTRL_C)

    def _left_ms(self) -> int:
        if self._gauge.watchdog:
            self._gauge.watchdog.feed()
        return self._period_ms - ((ticks_ms() - self._ticks) & 0x3FFFFFFF)

    def run(self) -> None:
        longest_ms = _FEED_MS if self._gauge.watchdog else self._period_ms
        _feed_at_repl(None)
        try:
            while True:
                self._step()
                self._console.serve(0)
                left_ms = self._left_ms()
                while left_ms > 0:
                    self._console.serve(min(left_ms, longest_ms))
                    left_ms = self._left_ms()
        except KeyboardInterrupt:
            _feed_at_repl(self._gauge.watchdog)
            raise
        finally:
            self._console.interrupt_on(-1)
            try:
                self._gauge.save()
            finally:
                self._console.interrupt_on(_CTRL_C)

    async def run_async(self) -> None:
        import asyncio

        try:
            while True:
                self._step()
                left_ms = max(self._left_ms(), 1)
                while left_ms > 0:
                    await asyncio.sleep(min(left_ms, _ASYNC_MS) / 1000)
                    self._console.serve(0)
                    left_ms = self._left_ms()
        finally:
            self._gauge.save()


def _feed_at_repl(watchdog: "Watchdog | None") -> None:
    """A watchdog cannot be stopped, so a timer feeds it while the user is at the REPL."""
    while _timers:
        _timers.pop().deinit()
    if watchdog:
        try:
            import sys

            from machine import Timer

            timer = Timer(-1 if sys.platform == "rp2" else 0)
            timer.init(period=_FEED_MS, callback=lambda _: watchdog.feed())
            _timers.append(timer)
        except (ImportError, OSError, ValueError):
            pass  # With no timer to be had, the board resets, after the gauge has saved.
