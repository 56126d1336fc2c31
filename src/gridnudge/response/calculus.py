"""Slopes and minimisers of response curves, for algorithms that are granted a functional form."""

from gridnudge.compiled.jit import Stage, disjoint_kernel, kernel
from gridnudge.response.curves import CONCAVE, CONVEX, Response, knot_reached, power, segment_slope
from gridnudge.support.arrays import Floats


@kernel
def polynomial_slope(shape: int, exponent: int, threshold: float, inverse: float, offer: float) -> float:
    """Past the threshold, a polynomial keeps the slope that it has there. `inverse` is 1 / threshold."""
    paid = offer * inverse if offer < threshold else 1.0
    return -exponent * power(1.0 - paid if shape == CONVEX else paid, exponent - 1) * inverse


@kernel
def slope(response: Response, customer: int, offer: float) -> float:
    """The derivative of `remaining`."""
    shape, threshold = response.shape[customer], response.threshold[customer]
    if shape <= CONCAVE:
        return polynomial_slope(shape, response.exponent[customer], threshold, 1.0 / threshold, offer)
    return segment_slope(response, customer, knot_reached(response, customer, offer))


def times_slopes(response: Response) -> Stage:
    """Given the offers, multiplies each customer's value by the derivative of their demand by their offer."""
    if not (shared := response.polynomial()):
        return Stage(_times_each, response)
    alike = _times_low_powers if shared <= (CONVEX, 2) else _times_alike
    return Stage(alike, response, 1.0 / response.threshold, *shared)


def _times_each(response: Response, offer: Floats, values: Floats) -> None:
    for j in range(len(offer)):
        values[j] *= response.excess_mw[j] * slope(response, j, offer[j])


@disjoint_kernel
def _times_alike(
    response: Response, inverse: Floats, shape: int, exponent: int, offer: Floats, values: Floats
) -> None:
    for j in range(len(offer)):
        rate = polynomial_slope(shape, exponent, response.threshold[j], inverse[j], offer[j])
        values[j] *= response.excess_mw[j] * rate


def _times_low_powers(
    response: Response, inverse: Floats, shape: int, exponent: int, offer: Floats, values: Floats
) -> None:
    _times_alike(response, inverse, CONVEX, 2 if exponent == 2 else 1, offer, values)  # as constants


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
