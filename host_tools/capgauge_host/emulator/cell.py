"""A simulated cell whose true capacity is known, and loads for it. Runs under MicroPython too."""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Sequence

_FOREVER = float("inf")

# fmt: off
# The LG M50 of Chen and others, 2020, as PyBaMM's Chen2020 parameters give it.
NMC = (
    (0.0, 2.500), (0.01, 2.711), (0.02, 2.862), (0.03, 2.971), (0.05, 3.109), (0.075, 3.211),
    (0.1, 3.296), (0.125, 3.379), (0.15, 3.434), (0.175, 3.464), (0.2, 3.485), (0.25, 3.529),
    (0.3, 3.581), (0.35, 3.629), (0.4, 3.667), (0.45, 3.705), (0.5, 3.751), (0.55, 3.798),
    (0.6, 3.841), (0.65, 3.890), (0.7, 3.948), (0.75, 3.994), (0.8, 4.042), (0.85, 4.081),
    (0.9, 4.097), (0.925, 4.105), (0.95, 4.124), (0.97, 4.149), (1.0, 4.200),
)
# fmt: on


class Noise:
    """Seeded random numbers that are the same on every runtime."""

    def __init__(self, seed: int) -> None:
        self._state = (seed * 1_103_515_245 + 12_345) % 2_147_483_646 + 1

    def uniform(self, low: float, high: float) -> float:
        self._state = self._state * 48_271 % 2_147_483_647
        return low + (high - low) * self._state / 2_147_483_647

    def normal(self, sigma: float) -> float:
        """Close to Gaussian, and never beyond three sigmas."""
        return sum(self.uniform(-sigma, sigma) for _ in range(3)) if sigma else 0.0


class Cell:
    """An OCV curve behind a series resistance and two relaxing RC branches.

    Set `current_a` by hand (positive charges) or `follow` a profile, then advance the time.
    `capacity_ah` and `soc` may be set at any moment. Resistances and `noise_v` are for one cell;
    `relaxation` holds `(ohms, time constant in s)`. `fade_per_cycle` is the share of the first
    capacity lost in each equivalent full cycle. `offset_a` and noise reach only the sensors.
    """

    def __init__(
        self,
        capacity_ah: float,
        soc: float = 0.8,
        *,
        ocv: "Iterable[tuple[float, float]]" = NMC,
        cells_in_series: int = 1,
        resistance_ohms: "float | None" = None,
        relaxation: "Sequence[tuple[float, float]] | None" = None,
        noise_v: float = 0.0002,
        noise_a: float = 0.0,
        offset_a: float = 0.0,
        fade_per_cycle: float = 0.0,
        seed: int = 1,
    ) -> None:
        if not 0 < capacity_ah < _FOREVER:
            raise ValueError("capacity_ah must be above 0")
        points = sorted(ocv)
        if len(points) < 2:
            raise ValueError("ocv needs at least two (soc, volts) points")
        self._socs = [point[0] for point in points]
        self._volts = [point[1] for point in points]
        # A 3 Ah cell gets 30 mΩ at once, and 20 mΩ more as it polarises.
        if resistance_ohms is None:
            resistance_ohms = 0.09 / capacity_ah
        if relaxation is None:
            relaxation = ((0.036 / capacity_ah, 20), (0.024 / capacity_ah, 200))
        self.capacity_ah = capacity_ah
        self.soc = soc
        self.cells_in_series = cells_in_series
        self.resistance_ohms = resistance_ohms
        self.noise_v, self.noise_a, self.offset_a = noise_v, noise_a, offset_a
        self.time_s = self.current_a = self.charge_ah = 0.0
        self.steady_for_s = _FOREVER  # until the profile next changes the current
        # Each is told of every stretch of steady current: (amperes with offset, seconds).
        self.watchers: list[Callable[[float, float], None]] = []
        self._relaxation = relaxation
        self._branch_v = [0.0] * len(relaxation)
        self._fade_per_ah = fade_per_cycle / 2
        self._noise = Noise(seed)
        self._steps: Iterator[tuple[float, float]] = iter(())
        self._rounding_ah = 0.0

    def follow(self, profile: "Iterable[tuple[float, float]]") -> None:
        """Take the current from `(amperes, seconds)` steps, starting now. Rest when they end."""
        self._steps = iter(profile)
        self._next_step()

    def advance_to(self, time_s: float) -> None:
        """Move on to a time. The result does not depend on the size of the jumps."""
        if time_s > self.time_s:
            self.advance(time_s - self.time_s)
            self.time_s = time_s

    def advance(self, seconds: float) -> None:
        while seconds > 0:
            stretch_s = min(seconds, self.steady_for_s)
            seconds -= stretch_s
            self.steady_for_s -= stretch_s
            self._flow(stretch_s)
            if self.steady_for_s <= 0:
                self._next_step()

    @property
    def ocv_v(self) -> float:
        """The voltage that the pack would relax to."""
        return self.cells_in_series * _interpolate(self._socs, self._volts, self.soc)

    @property
    def voltage_v(self) -> float:
        """The true voltage at the pack's terminals."""
        drop_v = self.current_a * self.resistance_ohms + sum(self._branch_v)
        return self.ocv_v + self.cells_in_series * drop_v

    def soc_at(self, rested_v: float) -> float:
        return _interpolate(self._volts, self._socs, rested_v / self.cells_in_series)

    def sensed_voltage_v(self) -> float:
        return self.voltage_v + self._noise.normal(self.noise_v * self.cells_in_series)

    def sensed_current_a(self) -> float:
        return self.current_a + self.offset_a + self._noise.normal(self.noise_a)

    def _next_step(self) -> None:
        for self.current_a, self.steady_for_s in self._steps:  # noqa: B020
            return
        self.current_a, self.steady_for_s = 0.0, _FOREVER

    def _flow(self, seconds: float) -> None:
        current_a = self.current_a
        step_ah = current_a * seconds / 3600
        faded_ah = min(abs(step_ah) * self._fade_per_ah, self.capacity_ah / 2)
        self.soc += step_ah / (self.capacity_ah - faded_ah / 2)
        self.capacity_ah -= faded_ah
        # Compensated, so that the truth stays true in float32.
        step_ah += self._rounding_ah
        before_ah = self.charge_ah
        self.charge_ah += step_ah
        self._rounding_ah = step_ah - (self.charge_ah - before_ah)
        for index, (ohms, tau_s) in enumerate(self._relaxation):
            final_v = current_a * ohms
            left = exp(-seconds / tau_s)
            self._branch_v[index] = final_v + (self._branch_v[index] - final_v) * left
        self.time_s += seconds
        for watcher in self.watchers:
            watcher(current_a + self.offset_a, seconds)


def _interpolate(xs: "list[float]", ys: "list[float]", x: float) -> float:
    """Beyond either end, the last value holds."""
    if x <= xs[0]:
        return ys[0]
    for high in range(1, len(xs)):
        if x <= xs[high]:
            low = high - 1
            return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low])
    return ys[-1]


def partial_cycles(
    cell: Cell, seed: int = 1, c_rate: float = 0.3, rest_s: float = 1800
) -> "Iterator[tuple[float, float]]":
    """Endless swings between 15-40 % and 65-90 %, at about `c_rate`, each after a rest."""
    noise = Noise(seed)
    while True:
        yield 0.0, rest_s * noise.uniform(1, 1.25)
        target = noise.uniform(0.15, 0.4) if cell.soc > 0.5 else noise.uniform(0.65, 0.9)
        yield _reach(cell, target, cell.capacity_ah * c_rate * noise.uniform(0.8, 1.2))


def light_draw(
    cell: Cell, seed: int = 1, draw_a: float = 0.05, c_rate: float = 0.3
) -> "Iterator[tuple[float, float]]":
    """A steady draw that never stops, with a charge to 85-98 % whenever 15-40 % is left."""
    noise = Noise(seed)
    while True:
        for low, high, amperes in ((0.15, 0.4, draw_a), (0.85, 0.98, cell.capacity_ah * c_rate)):
            target = noise.uniform(low, high)
            if (target > cell.soc) == (low > 0.5):
                yield _reach(cell, target, amperes)


def _reach(cell: Cell, soc: float, amperes: float) -> "tuple[float, float]":
    charge_ah = (soc - cell.soc) * cell.capacity_ah
    return amperes if charge_ah > 0 else -amperes, abs(charge_ah) * 3600 / amperes
