"""Carries one anchor through a gauge's parts: from the source, to a pair, to the sums."""

from capgauge.pairs import Pairs
from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.gauge import Gauge
    from capgauge.protocols import Outcome


def learn(gauge: "Gauge") -> "Outcome":
    outcome = _from_anchor(gauge)
    if isinstance(outcome, str):
        gauge.refuse(outcome)
        if outcome not in ("too little charge", "idle"):
            gauge.refusal = outcome
    elif outcome:
        gauge.refusal = None
    return outcome


def _from_anchor(gauge: "Gauge") -> "Outcome":
    anchor = gauge.rests.anchor()
    if isinstance(anchor, str):
        return anchor
    celsius = gauge.temperature() if gauge.temperature else None
    coldest, hottest = gauge.temperature_range_c
    if celsius is not None and not coldest <= celsius <= hottest:
        return "temperature"
    gauge.soc = anchor[0]
    pairs = Pairs(gauge.interval, gauge.counting, gauge.nominal_ah, gauge.capacity_ah)
    pair = pairs.pair(*anchor)
    if not isinstance(pair, tuple):
        return pair

    learner = gauge.learner()
    relearned = learner.relearned
    refusal = learner.admit(*pair)
    gauge.learned = learner.to_bytes()
    if refusal:
        if learner.suspects_base():
            pairs.restart(*anchor)
        return refusal
    if learner.relearned == relearned:
        pairs.merge(*anchor)
    else:
        pairs.restart(*anchor)  # The base may hold anchors of the old battery.
    gauge.capacity_ah, gauge.bound_ah = learner.result()
    gauge.pair_age_s = gauge.saved_age_s + gauge.unsaved_ms // 1000
    return pair
