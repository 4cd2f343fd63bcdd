"""Checks a new gauge's settings, builds its parts, and takes up what it had saved."""

from capgauge.intervals import Interval
from capgauge.learner import Learner, first_state
from capgauge.rests import Rests
from capgauge.runtime import const
from capgauge.settings import function, has, number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from capgauge.gauge import Gauge

_FINE_COUNTS = const(0x40000000)  # to the nominal capacity, for a counter that has only poll()


def start(
    gauge: "Gauge",
    soc: "Any",
    nominal_sigma_ah: "float | None",
    forgetting: float,
    rest_current_a: "float | None",
    offset_a: float,
    offset_sigma_a: "float | None",
    gain_sigma: float,
    efficiency: float,
) -> None:
    _check_attributes(gauge)
    counter, nominal_ah = gauge.counter, gauge.nominal_ah
    if callable(soc):
        from capgauge.reported import ReportedSoc

        soc = ReportedSoc(soc)
    has("soc=", soc, "anchor", "RestedVoltage(meter, ocv.NMC) or a function")
    if nominal_sigma_ah is None:
        nominal_sigma_ah = nominal_ah / 2  # A label says little about a used cell.
    if rest_current_a is None:
        rest_current_a = nominal_ah / 25
    if offset_sigma_a is None:
        # No counter sees self-discharge, so even a perfect one drifts.
        offset_sigma_a = max(getattr(counter, "offset_sigma_a", 0), nominal_ah / 10_000)
    number("rest_current_a", rest_current_a, nominal_ah / 10_000, nominal_ah)
    number("offset_a", offset_a, -rest_current_a, rest_current_a)
    number("offset_sigma_a", offset_sigma_a, 0, 1e6)
    number("gain_sigma", gain_sigma, 1e-5, 0.5)
    number("efficiency", efficiency, 0.5, 1)
    gauge.counting = offset_a, offset_sigma_a, gain_sigma, efficiency

    ah_per_count = nominal_ah / _FINE_COUNTS
    gauge.carry = 0.0
    if hasattr(counter, "poll_counts") and hasattr(counter, "ah_per_count"):
        ah_per_count, gauge.carry = counter.ah_per_count, None
    gauge.interval = Interval(ah_per_count)
    gauge.rests = Rests(soc, rest_current_a / 3.6e6 / ah_per_count, nominal_ah / ah_per_count)

    gauge.soc = gauge.refusal = gauge.last_error = gauge.failing = gauge.before_callback = None
    gauge.refused, gauge.errors, gauge.notes = {}, {}, []
    gauge.storage = "ok" if gauge.folder else "off"
    gauge.saved_age_s = gauge.pair_age_s = gauge.setup = 0
    gauge.interval_in_flash = False
    learner = Learner(first_state(nominal_ah, nominal_sigma_ah, forgetting), nominal_ah, gain_sigma)
    if gauge.folder:
        from capgauge.records import restore

        learner = restore(gauge, gauge.folder, learner)
    gauge.learned = learner.to_bytes()
    gauge.capacity_ah, gauge.bound_ah = learner.result()


def _check_attributes(gauge: "Gauge") -> None:
    has("charge=", gauge.counter, "poll", "INA228(i2c, shunt_ohms=0.015)")
    number("nominal_ah", gauge.nominal_ah, 1e-6, 1e6)
    number("period_s", gauge.period_s, 0.001, 86_400)
    function("clock", gauge.clock)
    if gauge.watchdog is not None:
        has("watchdog=", gauge.watchdog, "feed", "machine.WDT(timeout=8000)")
    if gauge.temperature is not None:
        function("temperature", gauge.temperature)
    if gauge.on_estimate is not None:
        function("on_estimate", gauge.on_estimate)
    range_c = gauge.temperature_range_c
    if not isinstance(range_c, (tuple, list)) or len(range_c) != 2:
        raise ValueError("temperature_range_c must be (coldest, hottest), such as (5, 45).")
    number("The coldest of temperature_range_c", range_c[0], -100, 200)
    number("The hottest of temperature_range_c", range_c[1], range_c[0], 200)
