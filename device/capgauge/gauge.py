"""The gauge: takes samples, and passes them from part to part."""

from capgauge import Gap
from capgauge.estimator import Estimator
from capgauge.intervals import Intervals
from capgauge.learner import Learner
from capgauge.rests import Rests
from capgauge.runtime import const, ticks_ms, unload
from capgauge.soc import ReportedSoc

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine
    from typing import Any

    from capgauge.protocols import Counter, Watchdog
    from capgauge.soc import RestedVoltage

_TICKS_MASK = const(0x3FFFFFFF)
_SAVE_HOURLY_MS = const(3_600_000)
_SAVE_SOON_MS = const(240_000)  # also after a boot, so that a boot loop cannot wear the flash
_FINE_COUNTS = const(0x40000000)  # to the nominal capacity, for a counter that has only poll()
_MOST_REASONS = const(24)


class Gauge:
    """Learns a cell's capacity from a charge counter and a source of state of charge.

    docs/settings.md explains each setting. A bad one raises ValueError.
    """

    def __init__(
        self,
        charge: "Counter",
        soc: "RestedVoltage | ReportedSoc | Callable[[], float | None]",
        nominal_ah: float,
        *,
        nominal_sigma_ah: "float | None" = None,
        forgetting: float = 0.97,
        period_s: float = 1.0,
        folder: "str | None" = "gauge_state",
        rest_current_a: "float | None" = None,
        offset_a: float = 0.0,
        offset_sigma_a: "float | None" = None,
        gain_sigma: float = 0.01,
        efficiency: float = 1.0,
        temperature: "Callable[[], float | None] | None" = None,
        temperature_range_c: "tuple[float, float]" = (5, 45),
        on_estimate: "Callable[[Gauge], object] | None" = None,
        watchdog: "Watchdog | None" = None,
        clock: "Callable[[], int]" = ticks_ms,
    ) -> None:
        from capgauge import settings

        unload("settings")
        source = ReportedSoc(soc) if callable(soc) else soc
        settings.check_parts(charge, source, watchdog, temperature, on_estimate, clock)
        settings.check_cell(nominal_ah, period_s, temperature_range_c)
        if rest_current_a is None:
            rest_current_a = nominal_ah / 25
        if offset_sigma_a is None:
            # No counter sees self-discharge, so even a perfect one drifts.
            offset_sigma_a = max(getattr(charge, "offset_sigma_a", 0), nominal_ah / 10_000)
        errors = offset_a, offset_sigma_a, gain_sigma, efficiency
        settings.check_counting(nominal_ah, rest_current_a, *errors)

        self.counter = charge
        self.nominal_ah = nominal_ah
        self.period_s = period_s
        self.folder = folder
        self.on_estimate = on_estimate
        self.watchdog = watchdog
        self.temperature = temperature
        self.temperature_range_c = temperature_range_c
        self._poll: Callable[[], int] = getattr(charge, "poll_counts", self._poll_fine)
        ah_per_count = getattr(charge, "ah_per_count", 0)
        if not hasattr(charge, "poll_counts"):
            ah_per_count = nominal_ah / _FINE_COUNTS
            self._carry = 0.0
        self.rests = Rests(source, rest_current_a / 3.6e6 / ah_per_count, nominal_ah / ah_per_count)
        self.intervals = Intervals(ah_per_count, nominal_ah, *errors)
        estimator = Estimator(nominal_ah, nominal_sigma_ah, forgetting)
        self.learner = Learner(estimator, nominal_ah, gain_sigma)

        self.soc: float | None = None  # at the last anchor
        self.refused: dict[str, int] = {}
        self.refusal: str | None = None  # the last that points to a fault, until the next pair
        self.errors: dict[str, int] = {}
        self.last_error: str | None = None
        self.failing: str | None = None  # the sensor whose last read failed
        self.storage = "ok" if folder else "off"
        self.notes: list[str] = []
        self.allow_ctrl_c: Callable[[], None] | None = None
        self.saved_age_s = self.pair_age_s = self.unsaved_ms = self._unpolled_ms = 0
        self.interval_in_flash = self._announce = False
        self._save_after_ms = _SAVE_HOURLY_MS
        if folder:
            from capgauge.records import restore

            unload("records", "store")
            restore(self, folder)
        self.capacity_ah: float | None
        self.bound_ah: float | None
        self.capacity_ah, self.bound_ah = self.learner.result()
        self._clock = clock
        self._ticks = int(clock())

    def step(self, slept_s: float = 0) -> None:
        """Take one sample. After a deep sleep, which restarts the clock, say how long it was."""
        if not 0 <= slept_s < 1_000_000_000:
            raise ValueError("slept_s must be 0 or more")
        if self.watchdog:
            self.watchdog.feed()
        now = int(self._clock())
        ms = ((now - self._ticks) & _TICKS_MASK) + round(slept_s * 1000)
        self._ticks = now
        self.unsaved_ms += ms
        self._unpolled_ms += ms
        self._sample()
        if self.unsaved_ms >= self._save_after_ms:
            self.save()
        if self._announce:
            self._tell_user()

    def _sample(self) -> None:
        rests = self.rests
        part = "counter"
        try:
            counts = self._poll()
            ms, self._unpolled_ms = self._unpolled_ms, 0
            part = "soc"
            if not rests.continues(counts, ms):
                self.end_rest()
            self.intervals.add(counts, ms)
            if rests.read():
                self.take_anchor()
            self.failing = None
        except Gap as gap:
            self.end_rest()
            self._unpolled_ms = 0
            self.intervals.restart()
            self.refuse(str(gap) or "other gap")
            if self.interval_in_flash:
                self._save_after_ms = 0  # or a reboot would bring it back
        except Exception as error:
            self.failing = part
            self._note_error(part, error)

    def _poll_fine(self) -> int:
        exact = self.counter.poll() / self.intervals.ah_per_count + self._carry
        counts = round(exact)
        self._carry = exact - counts
        return counts

    def end_rest(self) -> None:
        """Take the anchor of the rest so far, as the next load would."""
        if self.rests.has_anchor():
            self.take_anchor()
        elif self.rests.needed_ms >> 2 <= self.rests.read_ms < self.rests.needed_ms:
            self.refuse("short rest")
        self.rests.restart()

    def take_anchor(self) -> "tuple[float, float, float, float] | str | None":
        """Learn from the last reading. Gives the accepted pair, or the reason for a refusal."""
        try:
            outcome = self._learn()
        except Exception as error:
            self._note_error("anchor", error)
            return None
        if isinstance(outcome, str):
            self.refuse(outcome)
        elif outcome:
            self.capacity_ah, self.bound_ah = self.learner.result()
            self.pair_age_s = self.age_s()
            self.refusal = None
            self._announce = True
            self._save_after_ms = 0
        elif hasattr(self.counter, "state"):
            self._save_after_ms = min(self._save_after_ms, _SAVE_SOON_MS)
        return outcome

    def _learn(self) -> "tuple[float, float, float, float] | str | None":
        anchor = self.rests.anchor()
        if isinstance(anchor, str):
            return anchor
        celsius = self.temperature() if self.temperature else None
        coldest, hottest = self.temperature_range_c
        if celsius is not None and not coldest <= celsius <= hottest:
            return "temperature"
        soc, variance = anchor
        self.soc = soc
        capacity_ah = self.capacity_ah or self.nominal_ah
        pair = self.intervals.pair(soc, variance, capacity_ah)
        if not isinstance(pair, tuple):
            return pair
        refusal = self.learner.admit(*pair)
        if not refusal:
            self.intervals.merge(soc, variance, capacity_ah)
        elif self.learner.strikes > 1:
            # The first refusal is blamed on the new anchor, and the second on the base.
            self.intervals.restart(soc, variance)
        return refusal or pair

    def refuse(self, reason: str) -> None:
        if reason not in self.refused and len(self.refused) >= _MOST_REASONS:
            reason = "other gap"
        self.refused[reason] = self.refused.get(reason, 0) + 1
        if reason not in ("too little charge", "short rest", "idle"):
            self.refusal = reason

    def _note_error(self, part: str, error: Exception) -> None:
        self.errors[part] = self.errors.get(part, 0) + 1
        self.last_error = "%s: %r" % (part, error)

    def _tell_user(self) -> None:
        self._announce = False
        if self.on_estimate:
            if self.allow_ctrl_c:
                self.allow_ctrl_c()
            try:
                self.on_estimate(self)
            except Exception as error:
                self._note_error("callback", error)

    def age_s(self) -> int:
        """How long the gauge has watched this battery."""
        return self.saved_age_s + self.unsaved_ms // 1000

    def save(self) -> bool:
        """Write what has changed to flash, and say if that worked. Call it before a deep sleep."""
        self.saved_age_s = self.age_s()
        self.unsaved_ms %= 1000
        self._save_after_ms = _SAVE_HOURLY_MS
        if not self.folder:
            return False
        try:
            from capgauge.records import save

            save(self, self.folder)
            self.storage = "ok"
        except Exception as error:
            self._note_error("storage", error)
            self.storage = "not saving: %s" % error
            self._save_after_ms = _SAVE_SOON_MS
        unload("records", "store", "history")
        return self.storage == "ok"

    def status(self) -> "dict[str, Any]":
        """Everything that the gauge knows, ready for JSON."""
        from capgauge.report import status

        unload("report")
        return status(self)

    def __repr__(self) -> str:
        from capgauge.report import summary

        unload("report")
        return summary(self)

    def run(self) -> None:
        """Sample every `period_s` and answer the console, until Ctrl-C."""
        from capgauge.loop import Loop

        Loop(self).run()

    def run_async(self) -> "Coroutine[None, None, None]":
        """The same as an asyncio task: `asyncio.create_task(gauge.run_async())`."""
        from capgauge.loop import Loop

        return Loop(self).run_async()
