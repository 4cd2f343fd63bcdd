"""Puts a gauge's state into words and JSON. Loaded only while it is needed."""

from capgauge.learner import Learner
from capgauge.pairs import Pairs
from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from capgauge.gauge import Gauge

_POOR_FIT = const(1.8)  # the mean square miss, in sigmas

# What has to happen, after a refusal that will come again until it does.
_REMEDIES = {
    "reversed sensor": "charge and SOC to agree: the sensor may be reversed (try reverse=True)",
    "voltage off the table": "a voltage on the OCV table: check the table and cells_in_series",
    "flat OCV curve": "a rest near full or empty, where the OCV curve is not flat",
    "SOC out of range": "an SOC from 0 to 1: check that the source does not give per cent",
    "temperature": "a rest inside the temperature window",
}


def _pairs(gauge: "Gauge") -> Pairs:
    return Pairs(gauge.interval, gauge.counting, gauge.nominal_ah, gauge.capacity_ah)


def _waiting_for(gauge: "Gauge", learner: Learner) -> str:
    rests, pairs = gauge.rests, _pairs(gauge)
    if gauge.failing:
        return "the %s to answer" % ("counter" if gauge.failing == "counter" else "SOC source")
    if gauge.refusal in _REMEDIES:
        return _REMEDIES[gauge.refusal or ""]
    if learner.suspects_base():
        return "more cycles, to tell a changed capacity from outliers"
    if gauge.interval.base and not pairs.is_long_enough():
        return "more charge or discharge"
    if not rests.needed_ms:
        return "the next SOC reading" if gauge.interval.base else "a first SOC reading"
    if rests.read_ms < 0:
        rest_a = rests._leak / rests._fill * gauge.interval.ah_per_count * 3.6e6
        return "a rest of %d s under %.2g A" % (rests.needed_ms // 1000, rest_a)
    if rests.ms < rests.needed_ms:
        return "%d s more of this rest" % ((rests.needed_ms - rests.ms + 999) // 1000)
    return "this rest to end or settle"


def _notes(gauge: "Gauge", learner: Learner) -> "list[str]":
    notes = list(gauge.notes)
    if learner.doubted:
        notes.append(
            "The shunt, OCV table or efficiency has changed. The estimate is kept, with a wide "
            "bound, until the next pair replaces it. Change it back before then to keep it."
        )
    if learner.misfit > _POOR_FIT:
        notes.append(
            "The pairs scatter more than their variances allow, so the OCV table or SOC source "
            "may not suit this cell. `capgauge ocv` makes a table for it."
        )
    if learner.relearned:
        notes.append(
            "Learning has started over %d time(s), because new pairs kept contradicting the "
            "estimate or the settings changed." % learner.relearned
        )
    return notes


def status(gauge: "Gauge") -> "dict[str, Any]":
    learner = gauge.learner()
    estimator = learner.estimator
    methods = {}
    for name in ("wls", "tls", "awtls", "rwtls"):
        estimate = getattr(estimator, name)() if estimator.pairs else None
        methods[name] = {
            "capacity_ah": estimate.capacity_ah if estimate else None,
            "sigma_ah": estimate.sigma_ah if estimate else None,
        }
    return {
        "capacity_ah": gauge.capacity_ah,
        "bound_ah": gauge.bound_ah,
        "health": gauge.capacity_ah and gauge.capacity_ah / gauge.nominal_ah,
        "nominal_ah": gauge.nominal_ah,
        "pairs": estimator.pairs,
        "methods": methods,
        "sums": estimator.sums,
        "refused": dict(gauge.refused),
        "waiting_for": _waiting_for(gauge, learner),
        "soc": gauge.soc,
        "open_ah": _pairs(gauge).moved_ah if gauge.interval.base else None,
        "open_s": round(gauge.interval.totals()[2] * 3600) if gauge.interval.base else None,
        "age_s": gauge.saved_age_s + gauge.unsaved_ms // 1000,
        "clock_wraps": gauge.wraps,
        "errors": dict(gauge.errors),
        "last_error": gauge.last_error,
        "storage": gauge.storage,
        "notes": _notes(gauge, learner),
    }


def summary(gauge: "Gauge") -> str:
    estimate = "no estimate yet"
    if gauge.capacity_ah and gauge.bound_ah:
        digits = 2
        while digits < 9 and gauge.capacity_ah * 10**digits < 100:
            digits += 1
        estimate = ("%%.%df Ah ±%%.%df" % (digits, digits)) % (gauge.capacity_ah, gauge.bound_ah)
        estimate += " (%.0f %% of nominal)" % (100 * gauge.capacity_ah / gauge.nominal_ah)
    learner = gauge.learner()
    pairs = learner.estimator.pairs
    return "<Gauge %s, %d pair%s, waiting for %s>" % (
        estimate,
        pairs,
        "" if pairs == 1 else "s",
        _waiting_for(gauge, learner),
    )


def _records(gauge: "Gauge") -> "dict[str, Any]":
    """The records in hexadecimal, since floats do not survive JSON. It writes nothing."""
    from binascii import hexlify

    from capgauge.records import pack
    from capgauge.store import VERSION, Store

    history = Store(gauge.folder, "history").load() if gauge.folder else None
    return {
        "version": VERSION,
        "folder": gauge.folder,
        "storage": gauge.storage,
        "learned": hexlify(pack(gauge)).decode(),  # from RAM, which a full flash lags behind
        "history": hexlify(history or b"").decode(),
    }


def answer(gauge: "Gauge", command: bytes) -> str:
    """The console's reply to a command."""
    from json import dumps

    if command == b"status":
        return dumps(gauge.status())
    if command == b"records":
        return dumps(_records(gauge))
    return dumps({"error": "unknown command; try status or records"})
