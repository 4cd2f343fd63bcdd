"""Checks on what users pass in. Loaded only while things are built, as its messages are long."""

from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable

_MOST_POINTS = const(2000)


def number(name: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a number from `low` to `high`."""
    if not (isinstance(value, (int, float)) and low <= value <= high):
        raise ValueError("%s must be a number from %g to %g, not %r." % (name, low, high, value))


def function(name: str, value: object) -> None:
    if not callable(value):
        raise ValueError("%s must be a function, not %r." % (name, value))


def has(name: str, value: object, method: str, example: str) -> None:
    if not hasattr(value, method):
        raise ValueError("%s has no %s(). Pass, for example, %s." % (name, method, example))


def checked_table(
    points: "Iterable[tuple[float, float]]", sigma_v: float
) -> "list[tuple[float, float]]":
    """An OCV table's points in rising order, with no two at the same voltage."""
    number("sigma_v", sigma_v, 1e-5, 10)
    rising: list[tuple[float, float]] = []
    for soc, volts in sorted(tuple(point) for point in points):
        number("An OCV table's SOC (a fraction, not per cent)", soc, 0, 1)
        number("An OCV table's voltage", volts, 0.1, 1000)
        if rising:
            last_v = rising[-1][1]
            if soc == rising[-1][0] or volts < last_v * 0.9997:
                raise ValueError("An OCV table must rise with SOC. Check it at SOC %g." % soc)
            # A flat stretch becomes a very shallow one, which gives the same huge variance.
            volts = max(volts, last_v * 1.0000005)
        rising.append((soc, volts))
    if not 2 <= len(rising) <= _MOST_POINTS:
        raise ValueError("An OCV table needs 2 to %d (soc, volts) points." % _MOST_POINTS)
    return rising


def check_parts(
    charge: object,
    source: object,
    watchdog: object,
    temperature: object,
    on_estimate: object,
    clock: object,
) -> None:
    has("charge=", charge, "poll", "INA228(i2c, shunt_ohms=0.015)")
    has("soc=", source, "anchor", "RestedVoltage(meter, ocv.NMC) or a function")
    function("clock", clock)
    if watchdog is not None:
        has("watchdog=", watchdog, "feed", "machine.WDT(timeout=8000)")
    if temperature is not None:
        function("temperature", temperature)
    if on_estimate is not None:
        function("on_estimate", on_estimate)


def check_cell(nominal_ah: float, period_s: float, range_c: "tuple[float, float]") -> None:
    number("nominal_ah", nominal_ah, 1e-6, 1e6)
    number("period_s", period_s, 0.001, 86_400)
    if not isinstance(range_c, (tuple, list)) or len(range_c) != 2:
        raise ValueError("temperature_range_c must be (coldest, hottest), such as (5, 45).")
    number("The coldest of temperature_range_c", range_c[0], -100, 200)
    number("The hottest of temperature_range_c", range_c[1], range_c[0], 200)


def check_counting(
    nominal_ah: float,
    rest_current_a: float,
    offset_a: float,
    offset_sigma_a: float,
    gain_sigma: float,
    efficiency: float,
) -> None:
    number("rest_current_a", rest_current_a, nominal_ah / 10_000, nominal_ah)
    number("offset_a", offset_a, -rest_current_a, rest_current_a)
    number("offset_sigma_a", offset_sigma_a, 0, 1e6)
    number("gain_sigma", gain_sigma, 1e-5, 0.5)
    number("efficiency", efficiency, 0.5, 1)
