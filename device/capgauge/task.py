"""Runs a gauge as an asyncio task."""

import asyncio

from capgauge.console import Console
from capgauge.loop import left_ms
from capgauge.runtime import const, ticks_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge

_LISTEN_MS = const(100)


async def run(gauge: "Gauge") -> None:
    console = Console(gauge)
    period_ms = int(gauge.period_s * 1000)
    try:
        while True:
            began = ticks_ms()
            console.whole(gauge.step)
            ms = 1  # Other tasks get a turn even if the step took the whole period.
            while ms > 0:
                await asyncio.sleep(min(ms, _LISTEN_MS) / 1000)
                console.serve()
                ms = left_ms(gauge, began, period_ms)
    finally:
        console.whole(gauge.save)
