"""What MicroPython has and CPython lacks."""

try:
    from time import ticks_ms  # type: ignore[attr-defined]

    from micropython import const
except ImportError:
    from time import monotonic

    def ticks_ms() -> int:
        """Milliseconds that wrap at 2**30, as on a board. Mask a difference with 0x3FFFFFFF."""
        return int(monotonic() * 1000) & 0x3FFFFFFF

    def const(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return value
