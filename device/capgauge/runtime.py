"""What differs between MicroPython and CPython."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    import time

    def const(value: "Constant") -> "Constant":
        return value

    def ticks_ms() -> int:
        """Milliseconds that wrap at 2**30, as on a board. Mask a difference with 0x3FFFFFFF."""
        return int(time.monotonic() * 1000) & 0x3FFFFFFF

    def sleep_ms(ms: int) -> None:
        time.sleep(ms / 1000)

    def unload(*names: str) -> None:
        pass

else:
    from time import sleep_ms, ticks_ms  # noqa: F401

    from micropython import const  # noqa: F401

    def unload(*names: str) -> None:
        """Free the RAM of modules that are seldom needed. The next import loads them again."""
        for name in names:
            if sys.modules.pop("capgauge." + name, None):
                delattr(sys.modules["capgauge"], name)


if TYPE_CHECKING:
    from typing import TypeVar

    Constant = TypeVar("Constant")
