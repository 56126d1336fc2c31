"""The baseline that customers are paid against. It uses only past readings and past offers."""

import math

import numpy as np

from gridnudge.support.arrays import Floats


class Baseline:
    """The mean of a customer's last readings with no offer, at this time of day on this kind of day.

    To it is added the recent departure from that mean, again in intervals with no offer.
    """

    def __init__(self, customers: int, step_hours: float, days: int, adjust_hours: float) -> None:
        self._step, slots = step_hours, math.ceil(24 / step_hours)
        self._past = np.zeros((2, slots, days, customers), np.float32)
        self._count = np.zeros((2, slots, customers), np.int64)
        self._adjustment, self._everyone = np.zeros(customers), np.arange(customers)
        self._pace = -math.expm1(-step_hours / adjust_hours) if adjust_hours else 0.0

    def settle(self, hour: float, weekend: bool, metered_mw: Floats, offered: np.ndarray) -> Floats:
        """The MW that each customer is credited with, were it offered a price. Then the reading is kept."""
        slot = min(int(hour / self._step + 1e-6), self._past.shape[1] - 1)
        kind, days = int(weekend), self._past.shape[2]
        past, count = self._past[kind, slot], self._count[kind, slot]
        other = self._count[1 - kind, slot]
        usual = past.sum(axis=0, dtype=float) / np.clip(count, 1, days)
        if not count.all():  # until it has seen this kind of day, the other kind must do
            stand_in = self._past[1 - kind, slot].sum(axis=0, dtype=float) / np.clip(other, 1, days)
            usual = np.where(count > 0, usual, np.where(other > 0, stand_in, metered_mw))
        baseline, free = usual + self._adjustment, self._everyone[~offered]
        self._adjustment[free] += self._pace * (metered_mw - baseline)[free]
        past[count[free] % days, free] = metered_mw[free]
        count[free] += 1
        credited: Floats = np.clip(np.sign(baseline) * (baseline - metered_mw), 0, np.abs(baseline))
        return credited
