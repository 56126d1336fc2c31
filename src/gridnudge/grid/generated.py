"""Made-up radial feeders of any size, for benchmarks."""

import numpy as np
import pandapower as pp

from gridnudge.support.seeds import stream

_KV, _TOTAL_MW = 12.66, 3.7
_DROP_PU = 0.075  # by the linear estimate; losses bring it near that of case33bw


def radial_network(buses: int) -> pp.pandapowerNet:
    """Each bus extends the last one or, one time in eight, starts a lateral from a random earlier bus."""
    rng, children = stream("radial", buses), np.arange(1, buses)
    parents = np.where(
        rng.random(buses - 1) < 1 / 8, 1 + rng.integers(np.maximum(children - 1, 1)), children - 1
    )
    parents = np.minimum(parents, children - 1)
    demand_mw, length = rng.uniform(0.5, 1.5, (2, buses - 1))
    demand_mw *= _TOTAL_MW / demand_mw.sum()
    carried, drop = np.append(0.0, demand_mw), np.zeros(buses)
    for child in children[::-1]:
        carried[parents[child - 1]] += carried[child]
    for child in children:
        drop[child] = drop[parents[child - 1]] + length[child - 1] * carried[child] * (1 + 0.8 * 0.6) / _KV**2

    net = pp.create_empty_network(f"radial-{buses}")
    pp.create_buses(net, buses, _KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net, parents, children, length * _DROP_PU / drop.max(), 1.0, 0.8, 0.0, 1.0
    )
    pp.create_loads(net, children, demand_mw, 0.6 * demand_mw)
    return net
