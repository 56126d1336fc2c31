"""Slopes and minimisers of response curves, for algorithms that are granted a functional form."""

from gridnudge.arrays import Floats
from gridnudge.compiled import kernel
from gridnudge.response.curves import (
    CONCAVE,
    CONVEX,
    Response,
    all_quadratic,
    knot_reached,
    power,
    segment_slope,
)


@kernel
def slope(response: Response, customer: int, offer: float) -> float:
    """The derivative of `remaining`. Polynomials keep their slope at the threshold beyond it."""
    shape, exponent = response.shape[customer], response.exponent[customer]
    if shape <= CONCAVE:
        paid = min(offer / response.threshold[customer], 1.0)
        base = 1.0 - paid if shape == CONVEX else paid
        return -exponent * power(base, exponent - 1) / response.threshold[customer]
    return segment_slope(response, customer, knot_reached(response, customer, offer))


@kernel
def multiply_by_slopes(response: Response, offer: Floats, values: Floats) -> None:
    """Multiply each customer's value by the derivative of their demand by their offer."""
    if all_quadratic(response):
        for j in range(len(offer)):
            threshold = response.threshold[j]
            values[j] *= response.excess_mw[j] * (-2 * (1.0 - min(offer[j] / threshold, 1.0)) / threshold)
        return
    for j in range(len(offer)):
        values[j] *= response.excess_mw[j] * slope(response, j, offer[j])


@kernel
def best_offer(response: Response, customer: int, worth: float) -> float:
    """The offer that minimises offer + worth * remaining(offer), on a convex curve."""
    threshold, exponent = response.threshold[customer], response.exponent[customer]
    if response.shape[customer] == CONVEX:
        if worth * exponent <= threshold:
            return 0.0
        if exponent == 1:
            return threshold
        left = threshold / (exponent * worth)
        return threshold * (1.0 - (left if exponent == 2 else left ** (1.0 / (exponent - 1))))
    # A convex table's slopes rise: find the first segment that no longer pays for itself.
    low, high = 0, response.knots[customer] - 1
    while low < high:
        middle = (low + high) >> 1
        if 1.0 + worth * segment_slope(response, customer, middle) < 0.0:
            low = middle + 1
        else:
            high = middle
    return response.prices[customer, low]
