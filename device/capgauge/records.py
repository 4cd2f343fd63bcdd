"""What a gauge keeps in flash, and how it takes it back. docs/format.md lays out the bytes.

The learned record changes with each pair. The open record is a snapshot of the interval under way,
and is tied to it by the count of pairs, so that no cut between the two counts a pair twice.
"""

import struct
from binascii import crc32

from capgauge.estimator import Estimator
from capgauge.runtime import const
from capgauge.store import Store

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge

# Stored by position: add at the end, and only with a new format version.
REASONS = (
    "other gap,too little charge,short rest,idle,uncounted charge,outlier,reversed sensor,"
    "flat OCV curve,voltage off the table,SOC out of range,temperature,restart,chip reset,"
    "shunt over range,undervoltage,sensor silent,counter overflow,time gap"
)
ESTIMATOR_BYTES = const(48)
# nominal_ah, setup, pair_age_s, then _LEARNER, then a count for each reason
LEARNED = const("<fIIBHffff18H")
_LEARNER = const("strikes relearned bias misfit weight weighted_error")
# pairs, setup, age_s, then _INTERVALS, _RESTS and _SOURCE; the counter's own state follows
_OPEN = const("<III7f3i3i3fB6i")
_OPEN_BYTES = const(101)
_INTERVALS = const("soc var_soc charge_ah var_charge in_ah out_ah hours counts_in counts_out ms")
_RESTS = const("ms read_ms waited_ms level unread moved still")
_SOURCE = const("uv change_uv early_ms early_uv middle_ms middle_uv")


def _get(part: object, names: str) -> "list[float]":
    return [getattr(part, name, 0) for name in names.split()]


def _set(part: object, names: str, values: "tuple[float, ...]") -> None:
    for name, value in zip(names.split(), values):
        if hasattr(part, name):
            setattr(part, name, type(getattr(part, name))(value))


def _fingerprint(*values: float) -> int:
    return crc32(struct.pack("<%df" % len(values), *values)) | 1  # never 0


def _whole(value: float) -> int:
    # Two firmwares may read one decimal a bit apart, so round where no short decimal lies.
    return int(value + 0.505)


def _setup(gauge: "Gauge") -> int:
    """A fingerprint of the settings that scale what is learned."""
    source = gauge.rests.source
    table = getattr(source, "table", None)
    curve = 0
    for soc, volts in table.points() if table else ():
        curve = _fingerprint(curve, _whole(soc * 1000), _whole(volts * 1000)) >> 8
    return _fingerprint(
        _whole(getattr(gauge.counter, "shunt_ohms", 0) * 1e6),
        _whole(gauge.intervals.efficiency * 1e4),
        getattr(source, "cells_in_series", 0),
        curve,
    )


def _open_setup(gauge: "Gauge", setup: int) -> int:
    """The open interval is in counts, so it also depends on their size and sign."""
    reverse = getattr(gauge.counter, "reverse", False)
    return setup ^ _fingerprint(gauge.intervals.ah_per_count, reverse)


def save(gauge: "Gauge", folder: str) -> None:
    learner, setup = gauge.learner, _setup(gauge)
    pairs = learner.estimator.pairs
    reasons = REASONS.split(",")
    counts = [0] * len(reasons)
    for reason, count in gauge.refused.items():
        counts[reasons.index(reason) if reason in reasons else 0] += count
    learner.strikes = min(learner.strikes, 0xFF)
    learner.relearned = min(learner.relearned, 0xFFFF)
    values = [gauge.nominal_ah, learner.doubted or setup, gauge.pair_age_s]
    values += _get(learner, _LEARNER) + [min(count, 0xFFFF) for count in counts]
    learned = learner.estimator.to_bytes() + struct.pack(LEARNED, *values)
    store = Store(folder)
    before = store.load()
    if learned != before or store.damage:
        store.save(learned)

    state = gauge.counter.state() if hasattr(gauge.counter, "state") else b""
    values = [pairs, _open_setup(gauge, setup), gauge.saved_age_s]
    values += _get(gauge.intervals, _INTERVALS) + _get(gauge.rests, _RESTS)
    values += _get(gauge.rests.source, _SOURCE)
    Store(folder, "open").save(struct.pack(_OPEN, *values) + state)
    gauge.interval_in_flash = bool(state and gauge.intervals.var_soc)

    # The count of pairs ends the estimator's bytes.
    if gauge.capacity_ah and gauge.bound_ah and (before or b"")[44:48] != learned[44:48]:
        from capgauge.history import add

        add(folder, pairs, gauge.pair_age_s, gauge.capacity_ah, gauge.bound_ah)


def restore(gauge: "Gauge", folder: str) -> None:
    """Take up what was saved. This writes nothing, and tells the user through `gauge.notes`."""
    setup = _setup(gauge)
    store = Store(folder)
    learned = store.load()
    if store.damage:
        gauge.notes.append(store.damage)
    if store.too_new:
        gauge.storage = "not saving: %s" % store.damage
    if learned is None:
        return
    try:
        _restore_learned(gauge, learned, setup)
    except ValueError:
        gauge.notes.append("%s holds no gauge's state. Its files are kept as *.bad." % folder)
        try:
            store.set_aside()
        except OSError:
            pass  # The file system is read-only, so they are safe where they are.
        return
    store = Store(folder, "open")
    snapshot = store.load()
    if store.damage:
        gauge.notes.append(store.damage)
    if snapshot and len(snapshot) >= _OPEN_BYTES:
        _restore_open(gauge, snapshot, _open_setup(gauge, setup), not store.damage)


def _restore_learned(gauge: "Gauge", learned: bytes, setup: int) -> None:
    if len(learned) != ESTIMATOR_BYTES + struct.calcsize(LEARNED):
        raise ValueError
    estimator = Estimator.from_bytes(learned[:ESTIMATOR_BYTES])
    values = struct.unpack_from(LEARNED, learned, ESTIMATOR_BYTES)
    gauge.saved_age_s = gauge.pair_age_s = values[2]
    for reason, count in zip(REASONS.split(","), values[9:]):
        if count:
            gauge.refused[reason] = count
    learner = gauge.learner
    _set(learner, _LEARNER, values[3:9])
    if not estimator.pairs:
        return  # Nothing is learned, so today's prior stands.
    forgetting = learner.estimator.forgetting
    for name, old, new in (
        ("nominal_ah", values[0], gauge.nominal_ah),
        ("forgetting", estimator.forgetting, forgetting),
    ):
        if abs(old - new) > 1e-6 * new:
            gauge.notes.append(
                "%s has changed from %g to %g. Learning carries on." % (name, old, new)
            )
    estimator.forgetting = forgetting
    learner.estimator = estimator
    if values[1] != setup:
        learner.doubted = values[1]


def _restore_open(gauge: "Gauge", snapshot: bytes, setup: int, newest: bool) -> None:
    values = struct.unpack_from(_OPEN, snapshot)
    state = snapshot[_OPEN_BYTES:]
    gauge.saved_age_s = max(gauge.saved_age_s, values[2])
    current = newest and values[:2] == (gauge.learner.estimator.pairs, setup)
    if current and state and hasattr(gauge.counter, "resume"):
        # If the chip did not keep counting, its first poll raises Gap.
        gauge.counter.resume(state)
        _set(gauge.intervals, _INTERVALS, values[3:13])
        _set(gauge.rests, _RESTS, values[13:20])
        _set(gauge.rests.source, _SOURCE, values[20:])
        gauge.interval_in_flash = bool(gauge.intervals.var_soc)
    elif values[4]:
        gauge.refuse("restart")
