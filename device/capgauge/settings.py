"""Checks on what users pass in. Loaded only while things are built, as its messages are long."""

from array import array

from capgauge.runtime import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable

_MOST_POINTS = const(2000)


def number(name: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a number from `low` to `high`."""
    if isinstance(value, bool) or not (isinstance(value, (int, float)) and low <= value <= high):
        raise ValueError("%s must be a number from %g to %g, not %r." % (name, low, high, value))


def function(name: str, value: object) -> None:
    if not callable(value):
        raise ValueError("%s must be a function, not %r." % (name, value))


def has(name: str, value: object, method: str, example: str) -> None:
    if not hasattr(value, method):
        raise ValueError("%s has no %s(). Pass, for example, %s." % (name, method, example))


def checked_table(
    points: "Iterable[tuple[float, float]]", sigma_v: float
) -> "tuple[array[float], array[float]]":
    """An OCV table's SOCs and voltages in rising order, with no two the same."""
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
    return array("f", [soc for soc, _ in rising]), array("f", [volts for _, volts in rising])


def check_voltage(sensor: object, table: object, cells_in_series: int, rest_s: float) -> None:
    has("The sensor", sensor, "voltage_v", "INA228(i2c, shunt_ohms=0.015)")
    has("The table", table, "soc", "ocv.NMC or ocv.Table(points)")
    number("cells_in_series", cells_in_series, 1, 250)
    if cells_in_series % 1:
        raise ValueError("cells_in_series must be a whole number.")
    number("rest_s", rest_s, 1, 21_600)


def check_reported(source: object, sigma: float, rest_s: float) -> None:
    function("The SOC source", source)
    number("sigma", sigma, 1e-5, 0.2)
    number("rest_s", rest_s, 0, 21_600)
