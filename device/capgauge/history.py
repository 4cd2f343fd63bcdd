"""A bounded history of estimates that always spans the battery's whole life.

Every pair gets an entry until the history is full. Then every second entry goes and every second
pair gets one, and so on, so that writes grow only with the logarithm of the pairs.
"""

import struct

from capgauge.runtime import const
from capgauge.store import Store

ENTRY = const("<IIff")  # pairs, age in seconds, capacity and bound in Ah
_ENTRY_BYTES = const(16)
_MOST_ENTRIES = const(64)  # and the very first


def add(folder: str, pairs: int, age_s: int, capacity_ah: float, bound_ah: float) -> None:
    stride = 1
    while pairs > _MOST_ENTRIES * stride:
        stride *= 2
    if pairs % stride:
        return
    store = Store(folder, "history")
    old = store.load() or b""
    new = b""
    for start in range(0, len(old) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        earlier = struct.unpack_from(ENTRY, old, start)[0]
        if earlier < pairs and (not start or not earlier % stride):
            new += old[start : start + _ENTRY_BYTES]
    store.save(new + struct.pack(ENTRY, pairs, age_s, capacity_ah, bound_ah))
