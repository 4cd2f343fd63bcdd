"""What differs between MicroPython and CPython."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    Constant = TypeVar("Constant")

if TYPE_CHECKING or sys.implementation.name != "micropython":
    import time

    def const(value: "Constant") -> "Constant":
        return value

    def ticks_ms() -> int:
        """Milliseconds that wrap at 2**30, as on a board. Mask a difference with 0x3FFFFFFF."""
        return int(time.monotonic() * 1000) & 0x3FFFFFFF

    def sleep_ms(ms: int) -> None:
        time.sleep(ms / 1000)

else:
    from time import sleep_ms, ticks_ms  # noqa: F401

    from micropython import const  # noqa: F401

    # Otherwise each import of these searches the flash for a file of that name, for 2 ms.
    for name in ("os", "struct", "binascii"):
        sys.modules[name] = __import__(name)


def borrow(module: str, function: str, *args: object) -> "Any":
    """Call a function of a module that is seldom needed, and on a board free its RAM again.

    A module that the program has imported for itself stays, which trades that RAM for speed.
    """
    before = tuple(sys.modules) if sys.implementation.name == "micropython" else None
    try:
        return getattr(__import__("capgauge." + module, None, None, ("",)), function)(*args)
    finally:
        for name in tuple(sys.modules) if before else ():
            if before and name.startswith("capgauge.") and name not in before:
                del sys.modules[name]
                parent, child = name.rsplit(".", 1)
                if parent in before:
                    sys.modules[parent].__dict__.pop(child, None)
