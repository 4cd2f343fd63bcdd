"""A bounded history of estimates that always spans the battery's whole life.

Every pair gets an entry until the history is full. Then every second entry goes and every second
pair gets one, and so on, so that writes grow only with the logarithm of the pairs.
"""

import struct

from capgauge.runtime import const

ENTRY = const("<IIff")  # pairs, age in seconds, capacity and bound in Ah
_ENTRY_BYTES = const(16)
_MOST_ENTRIES = const(64)  # and the very first


def add(data: bytes, pairs: int, age_s: int, capacity_ah: float, bound_ah: float) -> bytes:
    """The history with this estimate in it, or as it was if no entry is due."""
    stride = 1
    while pairs > _MOST_ENTRIES * stride:
        stride *= 2
    # One entry for each stride of pairs, whichever of them were saved.
    new = b""
    last = -1
    for start in range(0, len(data) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        earlier = struct.unpack_from(ENTRY, data, start)[0]
        if earlier <= pairs and earlier // stride > last:
            last = earlier // stride
            new += data[start : start + _ENTRY_BYTES]
    if pairs // stride > last:
        return new + struct.pack(ENTRY, pairs, age_s, capacity_ah, bound_ah)
    return data if earlier <= pairs else new
