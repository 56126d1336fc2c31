"""BRIO in closed loop with pandapower as the plant, and made-up (synthetic) customers."""

import numpy as np
import pandapower as pp
import pandapower.networks

import gridnudge

net = pandapower.networks.case33bw()
feeder = gridnudge.load_feeder(net)
setpoint_mw = feeder.demand_mw

# Each customer runs three devices too many, and switches one off when the offer reaches its price.
prices = np.random.default_rng(0).uniform(0, 1, (3, len(feeder.customers)))
device_mw = 0.12 * setpoint_mw


def plant(offer):
    demand_mw = setpoint_mw + (offer < prices).sum(axis=0) * device_mw
    net.load["p_mw"] = net.load["bus"].map(dict(zip(feeder.customers, demand_mw, strict=True)))
    pp.runpp(net, numba=False)
    return demand_mw, net.res_bus.loc[list(feeder.buses), "vm_pu"].to_numpy()


control = gridnudge.controller("brio", feeder, setpoint_mw, v_min=0.9)
while not control.finished:
    offer = control.ask()
    demand_mw, voltages = plant(offer)
    control.tell(demand_mw, voltages)
    print(f"offered {offer.sum():7.3f}, lowest voltage {voltages.min():.4f} p.u.")

best = control.recommendation
print(f"Recommended: cost {best.sum():.3f}, lowest voltage {plant(best)[1].min():.4f} p.u.", control.findings)
