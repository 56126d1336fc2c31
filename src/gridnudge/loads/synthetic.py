"""A seeded stand-in for the Smart* apartments in winter: electric heating that cycles, appliances, standby.

The constants are fitted to the statistics of the real readings that docs/meter-data.md lists.
"""

import hashlib

import numpy as np

from gridnudge.arrays import Floats
from gridnudge.loads.dataset import Loads
from gridnudge.seeds import stream

_MINUTES = np.arange(16 * 24 * 60)
_FEWEST_HOUSEHOLDS, _MOST_HOUSEHOLDS = 47, 1000
P = dict(
    amp=2.4,
    spread=0.3,
    period=28.0,
    duty=0.36,
    drift=0.3,
    jitter=0.4,
    app=2.5,
    appshare=0.2,
    base=0.22,
    basevar=0.8,
    weather=0.17,
    day=1.0,
    scale=1.0,
    dur=9.0,
    low=0.25,
)


def _wander(random: np.random.Generator, minutes: int) -> Floats:
    """Noise of about unit variance that drifts over this many minutes."""
    knots = np.arange(-random.integers(minutes), len(_MINUTES) + minutes, minutes)
    return np.interp(_MINUTES, knots, random.normal(0, 1.5**0.5, len(knots)))


def _factor(random: np.random.Generator, minutes: int, spread: float) -> Floats:
    """A drifting factor with a mean of about one."""
    return np.exp(spread * _wander(random, minutes) - spread**2 / 2)


def _heating(random: np.random.Generator, duty: Floats) -> Floats:
    """The share of each minute for which a thermostat is on."""
    speed = _factor(random, 15, P["jitter"]) / (P["period"] * random.uniform(0.7, 1.3))
    cycles, phase = np.divmod(random.random() + np.cumsum(np.append(0, speed)), 1)
    on_after = np.diff(cycles) * duty + np.minimum(phase[1:], duty)
    return (on_after - np.minimum(phase[:-1], duty)) / speed


def _appliances(random: np.random.Generator, mean_kw: Floats) -> Floats:
    """Cookers, kettles and water heaters, switched on at random so that they draw `mean_kw` on average."""
    starts = np.flatnonzero(random.random(len(_MINUTES)) < mean_kw / (P["app"] * (P["dur"] + 0.5)))
    ends = starts + np.ceil(random.exponential(P["dur"], len(starts))).astype(int)
    kw = P["app"] * random.uniform(0.4, 1.6, len(starts))
    change = np.bincount(np.append(starts, ends), np.append(kw, -kw), len(_MINUTES))
    return np.maximum(np.cumsum(change[: len(_MINUTES)]), 0)


def _household(random: np.random.Generator, rank: float, activity: Floats, weather: Floats) -> Floats:
    """One apartment's kW. `rank`, from 0 to 1, is its place among the apartments' means."""
    mean_kw = P["scale"] * np.interp(rank, [0, 0.1, 0.3, 0.5, 0.9, 1], [0.2, 0.69, 1.2, 1.52, 2.04, 2.4])
    occupied = np.interp(rank, [P["low"] - 0.1, P["low"] + 0.15], [0.03, 1])
    standby = P["base"] * occupied * random.uniform(0.4, 1.6) * activity * _factor(random, 40, P["basevar"])
    appliance_kw = P["appshare"] * mean_kw * activity**3 / np.mean(activity**3)
    heater_kw = P["amp"] * np.exp(P["spread"] * random.uniform(-1, 1)) * (mean_kw / 1.5) ** 0.2
    heating_kw = mean_kw - standby.mean() - appliance_kw.mean()
    need = weather * activity ** P["day"] * _factor(random, 360, P["drift"])
    duty = np.minimum(heating_kw / heater_kw * need / need.mean(), 1)
    return standby + heater_kw * _heating(random, duty) + _appliances(random, appliance_kw)


def synthetic_loads(wanted: int, seed: int) -> Loads:
    """Sixteen days of minutes for `wanted` apartments, but 47 to 1,000. Asking for more changes none of them."""
    count = min(max(wanted, _FEWEST_HOUSEHOLDS), _MOST_HOUSEHOLDS)
    activity = np.interp(
        _MINUTES / 60, [2, 5.5, 9, 11.5, 15, 18.5, 23], [0.88, 0.82, 1.05, 1.12, 0.98, 1.13, 1], period=24
    )
    weather = _factor(stream("loads", seed, "weather"), 1440, P["weather"])
    kw = np.empty((len(_MINUTES), count), np.float32, order="F")
    for index in range(count):
        # Steps of the golden ratio spread any number of households evenly from small to large.
        rank = (0.5 + index * (5**0.5 - 1) / 2) % 1
        kw[:, index] = _household(stream("loads", seed, index), rank, activity, weather).round(4)
    return Loads(
        name="Synthetic loads",
        households=[f"synthetic-{index + 1}" for index in range(count)],
        kw=kw,
        times=np.datetime64("2000-01-01T00:00:00") + 60 * _MINUTES,
        step_minutes=1.0,
        sha256=hashlib.sha256(kw.T).hexdigest(),
        synthetic=True,
    )
