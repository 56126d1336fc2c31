"""Simulated customers. Each has flexible devices, with a reservation price and a participation rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from gridnudge.season.learner.response_curves import SupplyCurves
from gridnudge.support.arrays import Floats
from gridnudge.support.errors import suggest
from gridnudge.support.seeds import stream
from gridnudge.support.settings import Settings

# docs/season.md says which of these come from published trials, and which are our assumptions.
PRESETS: dict[str, dict[str, Any]] = {
    "automated": {"responders": 0.8, "depth": 0.56, "devices": 6, "show_up": 0.85, "median_ask": 0.5},
    "manual": {"responders": 0.5, "depth": 0.4, "devices": 1, "show_up": 0.5, "median_ask": 0.15},
    "thermostats": {
        "responders": 1.0,
        "depth": 0.665,
        "devices": 6,
        "show_up": 0.85,
        "median_ask": 0.4,
        "event_share": 1.0,
        "event_price": 0.4,
        "fade_hours": 34.0,
        "preheat": 0.49,
        "rebound": 0.35,
        "rebound_hours": 2.5,
        "rebound_waits": True,
    },
    "manual-day-ahead": {
        "responders": 0.5,
        "depth": 0.108,
        "devices": 4,
        "show_up": 0.5,
        "median_ask": 0.35,
        "ask_spread": 0.4,
        "event_share": 0.45,
        "event_price": 0.19,
        "fade_hours": 4.0,
    },
}
MAX_RECOVERY_HOURS = 24  # a day with no event restores any customer
# A home stores only so much heat, so it pre-heats for, and makes up for, at most this much of an event.
STORED_HEAT_HOURS = 4


class Behaviour(Settings):
    preset: str = "automated"
    """`automated`, `manual`, `thermostats` or `manual-day-ahead`. It supplies what is left out."""
    responders: float = Field(ge=0, le=1)
    """The share of customers who ever respond."""
    depth: float = Field(gt=0, le=1)
    """The mean share of a responder's demand that is flexible: all its devices together."""
    depth_spread: float = Field(0.5, ge=0, le=1)
    """Depths are uniform within this share of `depth` either side, and at most 1."""
    devices: int = Field(ge=1, le=50)
    """The number of flexible devices that a responder has. Each is a step in its response curve."""
    show_up: float = Field(ge=0, le=1)
    """The participation rate: the probability that a device sheds in an interval when its price is met."""
    median_ask: float = Field(gt=0)
    """The median reservation price: the least price for a kWh at which a device sheds."""
    ask_spread: float = Field(0.8, ge=0, le=5)
    """The standard deviation of the logarithm of the reservation prices."""
    customer_spread: float = Field(0.0, ge=0, le=5)
    """The same of a further factor that all the devices of a customer share."""
    event_share: float = Field(0.0, ge=0, le=1)
    """The share of devices that answer the event and not its price: they shed from `event_price` on."""
    event_price: float = Field(0.1, gt=0)
    """The least price for a kWh that those devices take as an event."""
    fade_hours: float | None = Field(None, gt=0)
    """The time constant with which a response fades during an event. By default it does not."""
    preheat: float = Field(0.0, ge=0, le=2)
    """With notice: the energy drawn ahead of an event, as a share of that to be shed in its first 4 hours."""
    preheat_hours: float = Field(2.0, gt=0, le=24)
    """How long before an event that begins."""
    rebound: float = Field(0.0, ge=0, le=2)
    """The share of shed energy that is consumed later."""
    rebound_hours: float = Field(2.0, gt=0)
    """The mean delay of that rebound, in hours."""
    rebound_waits: bool = False
    """Whether the rebound waits for an event's end. It then makes up for at most 4 hours of the event."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        if isinstance(values, str):
            values = {"preset": values}
        if not isinstance(values, dict):
            return values
        preset = str(values.get("preset", "automated"))
        if preset not in PRESETS:
            raise ValueError(f"there is no preset '{preset}'. {suggest(preset, PRESETS)}")
        return PRESETS[preset] | values


class Customers:
    """An offer pays for less energy through the meter, so a customer who exports responds by exporting less.

    An event is a run of intervals in which a customer's price is enough for one of its devices.
    Participation does not depend on the offers, so all operators face the same random draws.
    """

    def __init__(
        self, behaviour: Behaviour, has_meter: np.ndarray, step_hours: float, *seed_names: str | int
    ) -> None:
        def random(name: str) -> np.random.Generator:
            return stream("customers", *seed_names, name)

        customers = len(has_meter)
        shape = customers, behaviour.devices
        depth = behaviour.depth * (1 + behaviour.depth_spread * random("depth").uniform(-1, 1, customers))
        responds = has_meter & (random("responds").random(customers) < behaviour.responders)
        flexible_share = np.minimum(depth, 1) * responds
        sizes = random("parts").uniform(0.5, 1.5, shape)
        self._device_shares = sizes / sizes.sum(axis=1, keepdims=True) * flexible_share[:, None]
        price_factors = np.exp(behaviour.ask_spread * random("asks").normal(size=shape))
        price_factors *= np.exp(
            behaviour.customer_spread * random("customer asks").normal(size=(customers, 1))
        )
        answers_event = random("events").random(shape) < behaviour.event_share
        asks = np.where(answers_event, behaviour.event_price, behaviour.median_ask * price_factors)
        self._reservation_prices = np.sort(asks)
        self._behaviour = behaviour
        self._step_hours = step_hours
        self._participation_rate = behaviour.show_up
        self._participation_random = random("luck")
        self._rebound_rate = -np.expm1(-step_hours / behaviour.rebound_hours)

        # Shed energy that is still to rebound, as MW for one interval.
        self._deferred_mw = np.zeros(customers)
        self._waiting_hours = np.zeros(customers)  # of the present event
        self._unshed_mw = np.zeros(customers)
        self._participating_shares = self._device_shares
        # The time that each customer has spent in events. It wears off as fast as it builds up.
        self._event_hours = np.zeros(customers)

    def _persistence(self, event_hours: Floats) -> Floats:
        """The share of a response that is left after these hours of an event."""
        fade_hours = self._behaviour.fade_hours
        return np.exp(-event_hours / fade_hours) if fade_hours else np.ones_like(event_hours)

    def _is_event(self, price: Floats) -> np.ndarray:
        return np.asarray(price >= self._reservation_prices[:, 0])

    def _preheat_share(self, announced: Sequence[Floats]) -> Floats:
        """The share by which each customer's demand rises now, ahead of its next event."""
        lead = max(round(self._behaviour.preheat_hours / self._step_hours), 1)
        covered = max(round(STORED_HEAT_HOURS / self._step_hours), 1)
        prices = np.array(announced[: 1 + lead + covered])
        is_event = self._is_event(prices)
        start = is_event.argmax(axis=0)  # 0 for a customer who is in an event, or has none ahead
        preheats = (start > 0) & (start <= lead)
        shares = np.zeros(len(start))
        if not preheats.any():
            return shares

        since_start = np.arange(len(prices))[:, None] - start
        has_ended = ((since_start >= 0) & ~is_event).cumsum(axis=0) > 0
        in_next_event = is_event & ~has_ended & (since_start < covered) & preheats
        for interval in np.flatnonzero(in_next_event.any(axis=1)):
            price_met = self._reservation_prices <= prices[interval][:, None]
            mean_share = self._participation_rate * (self._device_shares * price_met).sum(axis=1)
            persistence = self._persistence(since_start[interval].clip(0) * self._step_hours)
            shares += in_next_event[interval] * mean_share * persistence
        return self._behaviour.preheat * shares / lead

    def start_interval(self, base_mw: Floats, announced: Sequence[Floats] = ()) -> Floats:
        """Draw which devices take part. Returns each customer's MW before anything is shed.

        That includes rebound and pre-heating. `announced` holds the prices that customers know: those of
        this interval, and with notice those of the next ones.
        """
        takes_part = self._participation_random.random(self._device_shares.shape) < self._participation_rate
        self._participating_shares = self._device_shares * takes_part
        if self._behaviour.fade_hours:
            self._participating_shares *= self._persistence(self._event_hours)[:, None]
        rebound_mw = self._rebound_rate * self._deferred_mw
        if self._behaviour.rebound_waits and len(announced):
            rebound_mw *= ~self._is_event(announced[0])
        self._deferred_mw -= rebound_mw
        self._unshed_mw = base_mw + rebound_mw
        if self._behaviour.preheat and len(announced) > 1:
            self._unshed_mw += np.maximum(base_mw, 0) * self._preheat_share(announced)
        return self._unshed_mw

    def respond(self, price: Floats) -> Floats:
        """Each customer's MW in this interval, at these prices."""
        price_met = self._reservation_prices <= price[:, None]
        shed_mw = self._unshed_mw * (self._participating_shares * price_met).sum(axis=1)
        if self._behaviour.rebound_waits:
            self._limit_waiting_rebound(price_met[:, 0])
        self._deferred_mw += self._behaviour.rebound * shed_mw
        if self._behaviour.fade_hours:
            change_hours = np.where(price_met[:, 0], self._step_hours, -self._step_hours)
            self._event_hours = np.clip(self._event_hours + change_hours, 0, MAX_RECOVERY_HOURS)
        demand_mw: Floats = self._unshed_mw - shed_mw
        return demand_mw

    def _limit_waiting_rebound(self, is_event: np.ndarray) -> None:
        """Once a home has cooled to its lower setpoint, a longer event leaves no more heat to make up."""
        self._waiting_hours = (self._waiting_hours + self._step_hours) * is_event
        has_cooled = self._waiting_hours > STORED_HEAT_HOURS + 1e-9
        self._deferred_mw *= 1 - has_cooled * min(self._step_hours / STORED_HEAT_HOURS, 1)

    def mean_share(self, prices: Floats) -> Floats:
        """The true response curves: the mean share of demand that is shed, customers x prices."""
        price_met = self._reservation_prices[:, :, None] <= prices
        full_response: Floats = np.einsum("jd,jdp->jp", self._device_shares, price_met)
        return self._participation_rate * full_response

    def expected_supply(self, price_cap: float, event_hours: float = 0.0) -> SupplyCurves:
        """The true supply curves up to a cap, averaged over participation and an event of this length."""
        persistence = self._persistence(np.arange(0, max(event_hours, 1e-9), self._step_hours, float)).mean()
        full_shares = persistence * self._device_shares
        shares = self._participation_rate * full_shares
        return self._supply_curves(price_cap, shares, shares * (full_shares - shares))

    def shift_shares(self, hours_before: int, hours_after: int) -> Floats:
        """The share of shed energy that is drawn in each hour before an event, and then in each after it."""
        behaviour = self._behaviour
        before = np.diff(np.minimum(np.arange(hours_before + 1) / behaviour.preheat_hours, 1))
        after = -np.diff(np.exp(-np.arange(hours_after + 1) / behaviour.rebound_hours))
        return np.append(behaviour.preheat * before, behaviour.rebound * after)

    def realised_supply(self, price_cap: float) -> SupplyCurves:
        """The supply curves of the devices that take part in this interval."""
        shares = self._participating_shares
        return self._supply_curves(price_cap, shares, np.zeros_like(shares))

    def _supply_curves(self, price_cap: float, device_share: Floats, device_variance: Floats) -> SupplyCurves:
        affordable = self._reservation_prices <= price_cap
        no_offer = (0, 0), (1, 0)  # pads with level 0
        price = np.pad(np.minimum(self._reservation_prices, price_cap), no_offer)
        share = np.pad((device_share * affordable).cumsum(axis=1), no_offer)
        variance = np.pad((device_variance * affordable).cumsum(axis=1), no_offer)
        return SupplyCurves(price, share, variance, price * share)
