"""FOIO and ZOIO as anyone would first write them: plain NumPy on a dense linear model, lower limit only.

The benchmark times these, and the tests check that the compiled loop gives the same iterates. Each returns
the cost and the lowest voltage of every iterate, and the next incentive.
"""

import numpy as np


class Case:
    """Customers behind the model v = v* - R (u - u*)."""

    def __init__(self, response, model):
        buses = np.arange(len(model.feeder.buses))
        self.setpoint, self.t, self.delta = response.setpoint_mw, response.threshold, response.excess_mw
        self.R = -model.tangent(self.setpoint, buses)
        self.v_star = model.outputs(self.setpoint)[buses]

    def voltages(self, i):
        return self.v_star - self.R @ (self.demand(i) - self.setpoint)


class Quadratic(Case):
    def __init__(self, response, model):
        super().__init__(response, model)
        self.b = self.delta / self.t**2

    def demand(self, i):
        return self.setpoint + self.b * np.minimum(i - self.t, 0) ** 2

    def slope(self, i):
        return 2 * self.b * (i - self.t)


class Steps(Case):
    def __init__(self, response, model):
        super().__init__(response, model)
        self.prices, self.sizes = response.prices[:, 1:], -np.diff(response.levels) * self.delta[:, None]
        self.linear_slope = -self.delta / self.t

    def demand(self, i):
        return self.setpoint + (self.sizes * (i[:, None] < self.prices)).sum(axis=1)

    def slope(self, i):
        return self.linear_slope


def foio(case, iterations, v_min=0.9, step=0.0005):
    i, lam, dual_step = np.zeros(len(case.t)), np.zeros(len(case.v_star)), 1.0
    cost, lowest = np.empty((2, iterations))
    for k in range(iterations):
        v = case.voltages(i)
        cost[k], lowest[k] = i.sum(), v.min()
        lam = np.maximum(0, lam + dual_step * (v_min - v))
        if lowest[k] < v_min:
            dual_step += 0.1
        gradient = 1 + case.slope(i) * (case.R.T @ lam)
        i = np.minimum(np.maximum(i - step * gradient, 0), case.t)
    return cost, lowest, i


def zoio(case, iterations, draw, v_min=0.9, step=0.0001, sigma=0.005):
    i, lam, dual_step, been_safe = np.zeros(len(case.t)), np.zeros(len(case.v_star)), 1.0, False
    cost, lowest = np.empty((2, iterations))
    for k in range(iterations):
        v = case.voltages(i)
        cost[k], lowest[k] = i.sum(), v.min()
        lam = np.maximum(0, 0.95 * lam + dual_step * (v_min - v))
        been_safe = been_safe or lowest[k] >= v_min
        if not been_safe:
            dual_step += 0.1
        zeta = draw(k)
        plus, minus = np.maximum(0, i + sigma * zeta), np.maximum(0, i - sigma * zeta)
        rise = plus.sum() - minus.sum() + lam @ (case.voltages(minus) - case.voltages(plus))
        i = np.maximum(0, i - step * zeta * rise / (2 * sigma))
    return cost, lowest, i
