"""A network's equations, with the substations' fixed voltages eliminated."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from gridnudge.compiled.jit import Compiled
from gridnudge.grid.kernels import Complexes, PowerFlow, power_flow
from gridnudge.grid.programs import factorise, program, substitution
from gridnudge.grid.radial import Tree, tree_of
from gridnudge.support.arrays import Floats, Ints
from gridnudge.support.errors import GridnudgeError

_power_flow = Compiled(power_flow)


@dataclass(frozen=True, eq=False)
class Circuit:
    """Nodes are buses joined by closed switches. Node number `nodes` stands for all substations.

    Voltages are in p.u., power in MW and Mvar, and admittance in MW per p.u. squared.
    """

    rows: Ints
    columns: Ints
    admittances: Complexes
    """With `rows` and `columns`, the admittance matrix among the nodes."""
    source_current: Complexes
    """What the substations' voltages drive into each node."""
    import_weight: Complexes
    """The substations supply Re(import_weight . V), less the last entry of `fixed_power`."""
    fixed_power: Complexes
    """Injection that is not a customer's, at each node and then at the substations."""
    customer_node: Ints
    bus_node: Ints
    current_share: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    impedance_share: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    """The shares of each node's power that go with |V| and with its square: of the active power in the real
    part, and of the reactive in the imaginary. Both are empty if all power is constant."""

    @property
    def nodes(self) -> int:
        return len(self.source_current)

    def verify(self, customers: int, buses: int) -> None:
        """Compiled code checks no index, so arrays from a file are checked here."""
        sizes = len(self.import_weight), len(self.fixed_power), len(self.customer_node), len(self.bus_node)
        nodes = np.append(self.customer_node, self.bus_node + 1)
        if (
            sizes != (self.nodes, self.nodes + 1, customers, buses)
            or {len(self.current_share), len(self.impedance_share)} not in ({0}, {self.nodes})
            or min(self.customer_node.min(), self.bus_node.min()) < 0
            or nodes.max() > self.nodes
        ):
            raise ValueError("the circuit's arrays do not fit together")

    @cached_property
    def tree(self) -> Tree | None:
        """None if the network has a loop."""
        return tree_of(self.rows, self.columns, np.abs(self.source_current))

    @cached_property
    def _unloaded(self) -> PowerFlow:
        matrix = sparse.csc_array((self.admittances, (self.rows, self.columns)), (self.nodes, self.nodes))
        factors = factorise(matrix, pivoting=0.0)
        steps, slots, inverse_pivot = substitution(factors)
        if not np.array_equal(slots, np.arange(self.nodes)):
            raise GridnudgeError(
                "A node's admittances cancel exactly. Check the series capacitors and shunts."
            )
        open_circuit = factors.solve(self.source_current)
        return PowerFlow(
            program([steps], self.nodes),
            inverse_pivot,
            open_circuit,
            open_circuit[:0],
            open_circuit,
            self.fixed_power,
            self.fixed_power,
            np.ones(len(self.customer_node), complex),
            self.import_weight,
            self.customer_node.astype(np.uint32),
            self.bus_node.astype(np.uint32),
            self.current_share,
            self.impedance_share,
        )

    def flow(self, fixed_mvar: Floats, mvar_per_mw: Floats) -> PowerFlow:
        """A power flow with its own scratch space, in which q = fixed_mvar + mvar_per_mw * p."""
        unloaded, fixed_power = self._unloaded, self.fixed_power.copy()
        np.subtract.at(fixed_power, self.customer_node, 1j * fixed_mvar)
        return renewed(unloaded._replace(fixed_power=fixed_power, per_mw=1 + 1j * mvar_per_mw))


def renewed(flow: PowerFlow) -> PowerFlow:
    """A copy that shares no scratch space with the original."""
    solve = flow.solve._replace(work=flow.solve.work.copy())
    return flow._replace(solve=solve, voltage=flow.voltage.copy(), power=flow.power.copy())


def solved(start: PowerFlow, demand_mw: Floats) -> tuple[Floats, PowerFlow]:
    """The outputs, all NaN on a collapse, and the solution. `start` stays as it is."""
    flow, outputs = renewed(start), np.full(len(start.bus_node) + 1, np.nan)
    _power_flow(flow, np.array(demand_mw, dtype=float).reshape(len(flow.per_mw)), outputs)
    return outputs, flow
