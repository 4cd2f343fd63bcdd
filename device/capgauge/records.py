"""What a gauge keeps in flash, and how it takes it back. docs/format.md lays out the bytes.

The learned record changes with each pair. The open record is a snapshot of the interval under way,
and is tied to it by a checksum, so that no cut between the two counts a pair twice.
"""

import struct
from binascii import crc32

from capgauge.runtime import const
from capgauge.store import Store, exists

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge
    from capgauge.learner import Learner

# Stored by position: change them only with a new format version.
REASONS = const(
    "other gap,too little charge,short rest,idle,uncounted charge,outlier,reversed sensor,"
    "flat OCV curve,voltage off the table,SOC out of range,temperature,restart,chip reset,"
    "shunt over range,undervoltage,sensor silent,counter overflow"
)
_LEARNER_BYTES = const(71)
_PAIRS_AT = const(44)  # in the learner's bytes
# After the learner's bytes: nominal_ah, setup, pair_age_s, and a count for each reason.
_LEARNED = const("<fII17H")
_LEARNED_BYTES = const(117)
# The tie, age_s, the base, what has spilled, carry, then `_parts`. The counter's own state follows.
_OPEN = const("<II5f3ff3i3i3fB6if")
_OPEN_BYTES = const(109)


def _parts(gauge: "Gauge") -> "tuple[tuple[object, tuple[str, ...]], ...]":
    """What is saved of each part. A source has either `_soc` or the rest of its names."""
    rests = gauge.rests
    source = "uv", "change_uv", "early_ms", "early_uv", "middle_ms", "middle_uv", "_soc"
    return (
        (gauge.interval, ("counts_in", "counts_out", "ms")),
        (rests, ("ms", "read_ms", "waited_ms", "level", "unread", "moved", "still")),
        (rests.source, source),
    )


def _pairs(learned: bytes) -> int:
    return int.from_bytes(learned[_PAIRS_AT : _PAIRS_AT + 4], "little")


def _setup(gauge: "Gauge") -> int:
    """A fingerprint of the settings that scale what is learned: a small integer, and never 0."""
    source = gauge.rests.source
    values = [getattr(gauge.counter, "shunt_ohms", 0) * 1e6, gauge.counting[3] * 1e4]
    if hasattr(source, "table") and hasattr(source, "cells_in_series"):
        values.append(source.cells_in_series)
        for soc, volts in source.table.points():
            values += [soc * 1000, volts * 1000]
    checksum = 0
    for value in values:
        # Two firmwares may read one decimal a bit apart, so round where no short decimal lies.
        checksum = crc32(struct.pack("<q", int(value + 0.505)), checksum)
    return checksum & 0x3FFFFFFF | 1


def _tie(gauge: "Gauge", learned: bytes) -> int:
    """An open interval holds only for these sums, these settings and this size of count."""
    settings = struct.pack("<If", gauge.setup, gauge.interval.ah_per_count)
    return crc32(learned[:_LEARNER_BYTES] + settings)


def pack(gauge: "Gauge") -> bytes:
    """The learned record."""
    reasons = REASONS.split(",")
    counts = [0] * len(reasons)
    for reason, count in gauge.refused.items():
        at = reasons.index(reason) if reason in reasons else 0
        counts[at] = min(counts[at] + count, 0xFFFF)
    return gauge.learned + struct.pack(
        _LEARNED, gauge.nominal_ah, gauge.setup, gauge.pair_age_s, *counts
    )


def save(gauge: "Gauge", folder: str) -> None:
    learned = pack(gauge)
    pairs = _pairs(learned)
    store, snapshots, history = Store(folder), Store(folder, "open"), Store(folder, "history")
    before = store.load() or b""
    snapshots.load()
    # A save that failed may have left the history behind.
    news = pairs != _pairs(before) or gauge.storage != "ok"
    entries = history.load() if news else None
    for each in store, snapshots, history:
        if each.too_new:
            raise OSError(each.damage)

    if _pairs(before) > pairs:
        store.set_aside()
        gauge.notes.append("%s held learning that this gauge had not read. See *.bad." % folder)
    if learned != before or store.damage:
        store.write(learned)

    interval = gauge.interval
    state = gauge.counter.state() if hasattr(gauge.counter, "state") else b""
    values: list[float] = [_tie(gauge, learned), gauge.saved_age_s]
    values += (interval.base or (0,) * 5) + interval.spilled + (gauge.carry or 0,)
    for part, names in _parts(gauge):
        for name in names:
            values.append(getattr(part, name, 0))
    snapshots.write(struct.pack(_OPEN, *values) + state)
    gauge.interval_in_flash = bool(state and interval.base)

    if news and gauge.capacity_ah and gauge.bound_ah:
        from capgauge.history import add

        longer = add(entries or b"", pairs, gauge.pair_age_s, gauge.capacity_ah, gauge.bound_ah)
        if longer != (entries or b""):
            history.write(longer)


def restore(gauge: "Gauge", folder: str, fresh: "Learner") -> "Learner":
    """Take up what was saved, or else keep `fresh`. The user is told through `gauge.notes`."""
    gauge.setup = _setup(gauge)
    stores = Store(folder), Store(folder, "open"), Store(folder, "history")
    learned, snapshot, _ = [store.load() for store in stores]
    for store in stores:
        if store.damage and store.damage not in gauge.notes:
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
            stores[0].set_aside()
        except OSError:
            pass  # The file system is read-only, so they are safe where they are.
        return fresh
    # Notes die with a reboot, and a board that deep-sleeps would take this one with it unread.
    if exists("%s/learned.a.bad" % folder) or exists("%s/learned.b.bad" % folder):
        gauge.notes.append(
            "Learning once started afresh, as its records were unreadable. "
            "They are kept as %s/learned.*.bad." % folder
        )
    if snapshot and len(snapshot) >= _OPEN_BYTES:
        # A record that was fallen back to may hold an interval that has since been dropped.
        _restore_open(gauge, snapshot, -1 if stores[1].damage else _tie(gauge, learned))
    return learner


def _restore_learned(gauge: "Gauge", learned: bytes, fresh: "Learner") -> "Learner":
    if len(learned) != _LEARNED_BYTES:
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


def _restore_open(gauge: "Gauge", snapshot: bytes, tie: int) -> None:
    values = list(struct.unpack_from(_OPEN, snapshot))
    state, had_base = snapshot[_OPEN_BYTES:], values[3] > 0
    gauge.saved_age_s = max(gauge.saved_age_s, values[1])
    if values[0] == tie and state and hasattr(gauge.counter, "resume"):
        try:
            # If the chip did not keep counting, its first poll raises Gap.
            gauge.counter.resume(state)
        except Exception as error:  # such as at another counter's state
            gauge._note_error("counter", error)
        else:
            gauge.interval.restart(tuple(values[2:7]) if had_base else None)
            gauge.interval.spilled = values[7], values[8], values[9]
            if gauge.carry is not None:
                gauge.carry = values[10]
            del values[:11]
            for part, names in _parts(gauge):
                for name in names:
                    value = values.pop(0)
                    if hasattr(part, name):
                        setattr(part, name, value if name == "_soc" else int(value))
            if not (hasattr(part, "uv") or hasattr(part, "_soc")):
                gauge.rests.read_ms = -1  # A source of the user's own has lost its last reading.
            gauge.interval_in_flash = had_base
            return
    if had_base:
        gauge.refuse("restart")
