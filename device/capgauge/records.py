"""What a gauge keeps in flash, and how it takes it back. docs/format.md lays out the bytes.

The learned record changes with each pair. The open record is a snapshot of the interval under way,
and is tied to it by the count of pairs, so that no cut between the two counts a pair twice.
"""

import struct
from binascii import crc32

from capgauge.runtime import const
from capgauge.store import Store

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge
    from capgauge.learner import Learner

# Stored by position: add at the end, and only with a new format version.
REASONS = const(
    "other gap,too little charge,short rest,idle,uncounted charge,outlier,reversed sensor,"
    "flat OCV curve,voltage off the table,SOC out of range,temperature,restart,chip reset,"
    "shunt over range,undervoltage,sensor silent,time gap"
)
_LEARNER_BYTES = const(71)
_PAIRS_AT = const(44)  # in the learner's bytes
# After the learner's bytes: nominal_ah, setup, pair_age_s, and a count for each reason.
_LEARNED = const("<fII17H")
# pairs, setup, age_s, the base, what has spilled, then _INTERVAL, _RESTS and _SOURCE. The counter's
# own state follows.
_OPEN = const("<III5f3f3i3i3fB6i")
_OPEN_BYTES = const(105)
_INTERVAL = const("counts_in counts_out ms")
_RESTS = const("ms read_ms waited_ms level unread moved still")
_SOURCE = const("uv change_uv early_ms early_uv middle_ms middle_uv")


def _get(part: object, names: str) -> "list[float]":
    return [getattr(part, name, 0) for name in names.split()]


def _set(part: object, names: str, values: "tuple[float, ...]") -> None:
    for name, value in zip(names.split(), values):
        if hasattr(part, name):
            setattr(part, name, int(value))


def _pairs(learned: bytes) -> int:
    return int.from_bytes(learned[_PAIRS_AT : _PAIRS_AT + 4], "little")


def _fingerprint(values: "list[float]") -> int:
    # Two firmwares may read one decimal a bit apart, so round where no short decimal lies.
    whole = [int(value + 0.505) for value in values]
    return crc32(struct.pack("<%di" % len(whole), *whole)) & 0x3FFFFFFF | 1  # small, and never 0


def _setup(gauge: "Gauge") -> int:
    source = gauge.rests.source
    values = [getattr(gauge.counter, "shunt_ohms", 0) * 1e6, gauge.counting[3] * 1e4]
    if hasattr(source, "table") and hasattr(source, "cells_in_series"):
        values.append(source.cells_in_series)
        for soc, volts in source.table.points():
            values += [soc * 1000, volts * 1000]
    return _fingerprint(values)


def _open_setup(gauge: "Gauge") -> int:
    """The open interval is in counts, so it also depends on their size."""
    return crc32(struct.pack("<f", gauge.interval.ah_per_count), gauge.setup)


def save(gauge: "Gauge", folder: str) -> None:
    reasons = REASONS.split(",")
    counts = [0] * len(reasons)
    for reason, count in gauge.refused.items():
        counts[reasons.index(reason) if reason in reasons else 0] += count
    counts = [min(count, 0xFFFF) for count in counts]
    learned = gauge.learned + struct.pack(
        _LEARNED, gauge.nominal_ah, gauge.setup, gauge.pair_age_s, *counts
    )
    store = Store(folder)
    before = store.load() or b""
    if learned != before or store.damage:
        store.save(learned)

    interval, pairs = gauge.interval, _pairs(learned)
    state = gauge.counter.state() if hasattr(gauge.counter, "state") else b""
    values: list[float] = [pairs, _open_setup(gauge), gauge.saved_age_s]
    values += list((interval.base or (0, 0, 0, 0, 0)) + interval.spilled) + _get(
        interval, _INTERVAL
    )
    values += _get(gauge.rests, _RESTS) + _get(gauge.rests.source, _SOURCE)
    Store(folder, "open").save(struct.pack(_OPEN, *values) + state)
    gauge.interval_in_flash = bool(state and interval.base)

    if gauge.capacity_ah and gauge.bound_ah and pairs != _pairs(before):
        from capgauge.history import add

        add(folder, pairs, gauge.pair_age_s, gauge.capacity_ah, gauge.bound_ah)


def restore(gauge: "Gauge", folder: str, fresh: "Learner") -> "Learner":
    """Take up what was saved, or else keep `fresh`. The user is told through `gauge.notes`."""
    gauge.setup = _setup(gauge)
    store = Store(folder)
    learned = store.load()
    if store.damage:
        gauge.notes.append(store.damage)
    if store.too_new:
        gauge.storage = "not saving: %s" % store.damage
    if learned is None:
        return fresh
    try:
        learner = _restore_learned(gauge, learned, fresh)
    except ValueError:
        gauge.notes.append("%s holds no gauge's state. Its files are kept as *.bad." % folder)
        try:
            store.set_aside()
        except OSError:
            pass  # The file system is read-only, so they are safe where they are.
        return fresh
    store = Store(folder, "open")
    snapshot = store.load()
    if store.damage:
        gauge.notes.append(store.damage)
    if snapshot and len(snapshot) >= _OPEN_BYTES:
        # A record that was fallen back to may hold an interval that has since been dropped.
        _restore_open(gauge, snapshot, -1 if store.damage else _pairs(learned))
    return learner


def _restore_learned(gauge: "Gauge", learned: bytes, fresh: "Learner") -> "Learner":
    if len(learned) != _LEARNER_BYTES + struct.calcsize(_LEARNED):
        raise ValueError
    learner = type(fresh)(learned[:_LEARNER_BYTES], fresh.nominal_ah, fresh.gain_sigma)
    values = struct.unpack_from(_LEARNED, learned, _LEARNER_BYTES)
    nominal_ah, setup, gauge.pair_age_s = values[:3]
    gauge.saved_age_s = gauge.pair_age_s
    for reason, count in zip(REASONS.split(","), values[3:]):
        if count:
            gauge.refused[reason] = count
    if not learner.estimator.pairs:
        learner.estimator = fresh.estimator  # Nothing is learned, so today's prior stands.
        return learner
    for name, old, new in (
        ("nominal_ah", nominal_ah, gauge.nominal_ah),
        ("forgetting", learner.estimator.forgetting, fresh.estimator.forgetting),
    ):
        if abs(old - new) > 1e-6 * new:
            gauge.notes.append("%s has changed from %g to %g. Learning goes on." % (name, old, new))
    learner.estimator.forgetting = fresh.estimator.forgetting
    setup = learner.doubted or setup
    learner.doubted = 0 if setup == gauge.setup else setup
    return learner


def _restore_open(gauge: "Gauge", snapshot: bytes, pairs: int) -> None:
    values = struct.unpack_from(_OPEN, snapshot)
    state, had_base = snapshot[_OPEN_BYTES:], values[4] > 0
    gauge.saved_age_s = max(gauge.saved_age_s, values[2])
    if values[:2] == (pairs, _open_setup(gauge)) and state and hasattr(gauge.counter, "resume"):
        # If the chip did not keep counting, its first poll raises Gap.
        gauge.counter.resume(state)
        gauge.interval.restart(values[3:8] if had_base else None)
        gauge.interval.spilled = values[8:11]
        _set(gauge.interval, _INTERVAL, values[11:14])
        _set(gauge.rests, _RESTS, values[14:21])
        _set(gauge.rests.source, _SOURCE, values[21:])
        gauge.interval_in_flash = had_base
    elif had_base:
        gauge.refuse("restart")
