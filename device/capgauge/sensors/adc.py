"""The cell's voltage from one of the board's own ADC pins, behind a divider."""

from capgauge.runtime import borrow, const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from capgauge.sensors.hardware import ADC

_RAIL = const(256)  # of 65,535; offset keeps a pin at either rail from reading the very end


class DividedVoltage:
    """`top_ohms` runs from the cell's plus to the pin, and `bottom_ohms` from there to ground.

    `reference_v` is the ADC's full scale. An ESP32 uses its factory calibration instead.
    """

    def __init__(
        self,
        adc: "ADC",
        top_ohms: float,
        bottom_ohms: float,
        reference_v: float = 3.3,
        samples: int = 16,
    ) -> None:
        startup = borrow("sensors.startup", "lend")
        startup.has("adc", adc, "read_u16", "ADC(26)")
        startup.number("top_ohms", top_ohms, 0, 1e9)
        startup.number("bottom_ohms", bottom_ohms, 1, 1e9)
        startup.number("reference_v", reference_v, 0.5, 6)
        startup.number("samples", samples, 1, 256)
        self._adc = adc
        self._samples = int(samples)
        self._read = getattr(adc, "read_uv", adc.read_u16)
        step_v = 1e-6 if hasattr(adc, "read_uv") else reference_v / 65535
        self._scale = step_v * (top_ohms + bottom_ohms) / bottom_ohms / self._samples

    def voltage_v(self) -> float:
        if not _RAIL < self._adc.read_u16() < 65535 - _RAIL:
            raise OSError("The ADC is at the end of its range. Check the divider.")
        total = 0
        for _ in range(self._samples):
            total += self._read()
        return total * self._scale
