"""Simulated pairs with a known true capacity.

The six named scenarios follow G. L. Plett, "Recursive approximate weighted total least squares
estimation of battery cell total capacity", Journal of Power Sources, 2011: a hybrid vehicle's
10 Ah cell in shallow cycles, and a battery vehicle's 100 Ah cell in deep ones.
"""

import math
from typing import NamedTuple

import numpy as np

from capgauge_host.reference import Array, Pair, Settings


class Scenario(NamedTuple):
    name: str
    title: str
    settings: Settings  # Estimator(*settings)
    pairs: list[Pair]
    true_ah: list[float]  # At each pair.


class _Vehicle(NamedTuple):
    capacity_ah: float
    current_step_a: float  # Of a 10-bit sensor, read once a second.
    widest_dsoc: float
    var_dsoc: float
    interval_s: float | None  # None for trips of random length.


_HYBRID = _Vehicle(10.0, 600 / 1024, 0.2, 2e-4, 300.0)
_BATTERY = _Vehicle(100.0, 1000 / 1024, 0.4, 2e-4, 7200.0)
# A full charge fixes one end of each trip, which halves the variance of dsoc.
_TRIPS = _Vehicle(100.0, 1000 / 1024, 0.8, 1e-4, None)

# Title, vehicle, whether there is a prior, forgetting, and the part of capacity lost by the end.
_RECIPES = {
    "hev1": ("Hybrid, no prior", _HYBRID, False, 1.0, 0.0),
    "hev2": ("Hybrid, with a prior and forgetting", _HYBRID, True, 0.98, 0.0),
    "hev3": ("Hybrid, fading capacity", _HYBRID, True, 0.98, 0.1),
    "bev1": ("Battery vehicle, fixed intervals", _BATTERY, True, 1.0, 0.0),
    "bev2": ("Battery vehicle, trips of random length", _TRIPS, True, 1.0, 0.0),
    "bev3": ("Battery vehicle, fading capacity", _TRIPS, True, 0.98, 0.1),
}
NAMES = tuple(_RECIPES)


def generate(name: str, seed: int = 0, count: int = 1000) -> Scenario:
    """One of `NAMES`, with `count` pairs."""
    if name not in _RECIPES:
        raise ValueError(f"no scenario is called {name!r}; choose from {', '.join(NAMES)}")
    title, vehicle, has_prior, forgetting, lost = _RECIPES[name]
    rng = np.random.default_rng(seed)
    if vehicle.interval_s:
        seconds = np.full(count, vehicle.interval_s)
    else:
        spread = 0.6  # Log-normal, with half an hour the likeliest.
        seconds = rng.lognormal(math.log(1800) + spread**2, spread, count)
    true_ah = vehicle.capacity_ah * (1 - lost * np.arange(1, count + 1) / count)
    pairs = _measure(
        rng,
        true_ah,
        dsoc=rng.uniform(-vehicle.widest_dsoc, vehicle.widest_dsoc, count),
        var_dsoc=np.full(count, vehicle.var_dsoc),
        var_charge=(vehicle.current_step_a / 3600) ** 2 / 12 * seconds,
    )
    settings = Settings(forgetting=forgetting)
    if has_prior:
        # The prior is worth about one pair that spans the whole range of SOC.
        nominal_ah = 0.99 * vehicle.capacity_ah
        settings = Settings(nominal_ah, nominal_ah * math.sqrt(vehicle.var_dsoc), forgetting)
    return Scenario(name, title, settings, pairs, true_ah.tolist())


def mixed(
    capacity_ah: float, kq: float, seed: int = 0, count: int = 20, spread: float = 10.0
) -> Scenario:
    """Pairs whose variances are not in proportion, for any size of cell and any k * capacity.

    Each sigma of each pair is up to `spread` times above or below its usual value. The first
    pair has the usual ones, so that it sets k to `kq / capacity_ah`.
    """
    rng = np.random.default_rng(seed)
    # The larger of the two usual errors is 0.5 % of capacity.
    sigma_dsoc = 0.005 * min(kq, 1.0)
    sigma_charge = sigma_dsoc * capacity_ah / kq
    factors = spread ** rng.uniform(-1, 1, (2, count))
    factors[:, 0] = 1.0
    true_ah = np.full(count, capacity_ah)
    pairs = _measure(
        rng,
        true_ah,
        dsoc=rng.uniform(0.1, 0.8, count) * rng.choice((-1, 1), count),
        var_dsoc=(sigma_dsoc * factors[0]) ** 2,
        var_charge=(sigma_charge * factors[1]) ** 2,
    )
    name = f"{capacity_ah:g} Ah with k*Q = {kq:g}"
    return Scenario(name, "Mixed variances", Settings(), pairs, true_ah.tolist())


def _measure(
    rng: np.random.Generator, true_ah: Array, dsoc: Array, var_dsoc: Array, var_charge: Array
) -> list[Pair]:
    columns = (
        rng.normal(dsoc, np.sqrt(var_dsoc)),
        rng.normal(dsoc * true_ah, np.sqrt(var_charge)),
        var_dsoc,
        var_charge,
    )
    return [Pair(*row) for row in np.column_stack(columns).tolist()]
