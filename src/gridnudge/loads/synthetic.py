"""A seeded stand-in for the Smart* apartments in winter: heating that cycles, appliances, and a background.

The constants are fitted to the statistics of the real readings that docs/meter-data.md lists.
"""

import hashlib

import numpy as np

from gridnudge.loads.dataset import Loads, Readings
from gridnudge.support.arrays import Floats
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.seeds import stream

_MINUTES = np.arange(16 * 24 * 60)
_FEWEST_HOUSEHOLDS, _MOST_HOUSEHOLDS = 47, 1000
_MEAN_KW_BY_RANK = {0: 0.2, 0.1: 0.68, 0.3: 1.22, 0.5: 1.53, 0.9: 2.05, 1: 2.45}
_ACTIVITY_BY_HOUR = {2: 0.88, 5.5: 0.82, 9: 1.05, 11.5: 1.11, 15: 0.98, 18.5: 1.13, 23: 1.0}
_HEATER_KW, _HEATING_CYCLE_MINUTES = 2.75, 26
_APPLIANCE_KW, _APPLIANCE_MINUTES, _APPLIANCE_SHARE = 3.4, 15, 0.19
_BACKGROUND_KW = 0.55
_FUSE_KW = 14.4  # 60 A at 240 V
# Of a season. These are our assumptions.
_SEASON_HOUSEHOLDS, _FIRST_MONDAY = 100, np.datetime64("2000-01-03T00:00:00")
_WEEKEND_BY_HOUR = {2: 0.92, 6.5: 0.8, 10: 1.14, 13: 1.15, 15.5: 1.06, 18.5: 1.14, 23: 1.02}
_COLD_SPREAD, _COLD_DAYS = 0.16, 3  # spells of weather: their size in the log of heating, and their length


def _curve(x: Floats | float, points: dict[float, float], period: float | None = None) -> Floats:
    return np.asarray(np.interp(x, list(points), list(points.values()), period=period))


def _drift(random: np.random.Generator, minutes: int, spread: float) -> Floats:
    """A factor of about one that changes over this many minutes."""
    knots = np.arange(-random.integers(minutes), len(_MINUTES) + minutes, minutes)
    noise = np.interp(_MINUTES, knots, random.normal(size=len(knots)))
    return np.exp(spread * (noise - noise.mean()) / noise.std() - spread**2 / 2)


def _thermostat(random: np.random.Generator, duty: Floats) -> Floats:
    """The share of each minute for which the heater is on, if it runs for the first `duty` of each cycle."""
    speed = _drift(random, 15, 0.3) / (_HEATING_CYCLE_MINUTES * random.uniform(0.8, 1.2))
    cycles, phase = np.divmod(random.random() + np.cumsum(np.append(0, speed)), 1)
    return (np.diff(cycles) * duty + np.minimum(phase[1:], duty) - np.minimum(phase[:-1], duty)) / speed


def _appliances(random: np.random.Generator, mean_kw: Floats) -> Floats:
    """Cookers and water heaters, switched on at random so that they draw `mean_kw` on average."""
    starts = np.flatnonzero(random.random(len(_MINUTES)) < mean_kw / (_APPLIANCE_KW * _APPLIANCE_MINUTES))
    ends = starts + random.geometric(1 / _APPLIANCE_MINUTES, len(starts))
    kw = _APPLIANCE_KW * random.uniform(0.4, 1.6, len(starts))
    change = np.bincount(np.append(starts, ends), np.append(kw, -kw), len(_MINUTES))
    return np.maximum(np.cumsum(change[: len(_MINUTES)]), 0)


def _household(
    random: np.random.Generator, rank: float, activity: Floats, weather: Floats, cold: Floats | float = 1.0
) -> Floats:
    """One apartment's kW. `rank`, from 0 to 1, is its place among the means; `cold` scales its heating."""
    mean_kw = _curve(rank, _MEAN_KW_BY_RANK)
    occupied = _curve(rank, {0.22: 0.028, 0.47: 1})  # the smallest users are away, with the heating left on
    background = _BACKGROUND_KW * occupied * random.uniform(0.4, 1.6) * activity * _drift(random, 40, 0.45)
    appliance_kw = _APPLIANCE_SHARE * mean_kw * activity**3 / np.mean(activity**3)
    heater_kw = _HEATER_KW * np.exp(random.uniform(-0.58, 0.58)) * (mean_kw / 1.5) ** 0.2
    heating_kw = mean_kw - background.mean() - appliance_kw.mean()
    need = weather * activity**0.8 * _drift(random, 360, 0.35)
    duty = np.minimum(heating_kw / heater_kw * need / need.mean() * cold, 1)
    kw = background + heater_kw * _thermostat(random, duty) + _appliances(random, appliance_kw)
    return np.minimum(kw, _FUSE_KW)


def _rank(index: int) -> float:
    """Steps of the golden ratio spread any number of households evenly from small to large."""
    return float((0.5 + index * (5**0.5 - 1) / 2) % 1)


def _made_up(kw: Readings, start: np.datetime64, step: int) -> Loads:
    return Loads(
        name="Synthetic loads",
        households=[f"synthetic-{index + 1}" for index in range(kw.shape[1])],
        kw=kw,
        times=start + 60 * step * np.arange(len(kw)),
        step_minutes=float(step),
        sha256=hashlib.sha256(kw.T.data).hexdigest(),
        synthetic=True,
    )


def synthetic_loads(wanted: int, seed: int) -> Loads:
    """Sixteen days of minutes for `wanted` apartments, but 47 to 1,000. Adding one changes no other."""
    count = min(max(wanted, _FEWEST_HOUSEHOLDS), _MOST_HOUSEHOLDS)
    activity = _curve(_MINUTES / 60, _ACTIVITY_BY_HOUR, period=24)
    weather = _drift(stream("loads", seed, "weather"), 1440, 0.36)
    kw = np.empty((len(_MINUTES), count), np.float32, order="F")
    for index in range(count):
        kw[:, index] = _household(stream("loads", seed, index), _rank(index), activity, weather).round(4)
    return _made_up(kw, np.datetime64("2000-01-01T00:00:00"), 1)


def synthetic_season(days: int, seed: int, step_minutes: float) -> Loads:
    """A winter from a Monday on, with spells of cold and with weekends. More days change no earlier one."""
    if step_minutes < 1 or step_minutes % 1 or 1440 % step_minutes:
        raise GridnudgeError("loads.step_minutes: for synthetic loads, give whole minutes that divide a day.")
    step, pieces, keep = int(step_minutes), [], np.exp(-1 / _COLD_DAYS)
    starts = range(0, days * 1440, len(_MINUTES))
    daily = stream("season", seed, "weather").normal(size=len(starts) * len(_MINUTES) // 1440 + 1)
    for k in range(1, len(daily)):
        daily[k] = keep * daily[k - 1] + (1 - keep**2) ** 0.5 * daily[k]
    for start in starts:
        day, hour = (start + _MINUTES) / 1440, _MINUTES / 60
        activity = np.where(
            day % 7 >= 5, _curve(hour, _WEEKEND_BY_HOUR, 24), _curve(hour, _ACTIVITY_BY_HOUR, 24)
        )
        cold = np.exp(_COLD_SPREAD * np.interp(day, np.arange(len(daily)), daily))
        homes = (
            _household(stream("season", seed, index, start), _rank(index), activity, np.ones(len(day)), cold)
            for index in range(_SEASON_HOUSEHOLDS)
        )
        pieces.append(np.transpose([home.reshape(-1, step).mean(axis=1).round(4) for home in homes]))
    kw = np.asfortranarray(np.concatenate(pieces)[: days * 1440 // step], np.float32)
    return _made_up(kw, _FIRST_MONDAY, step)
