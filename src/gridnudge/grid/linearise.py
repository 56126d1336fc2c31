"""The derivative of voltages and import by demand: the true one, or the paper's R and X."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gridnudge.grid.circuit import Circuit
from gridnudge.grid.kernels import Complexes, PowerFlow
from gridnudge.grid.products import Sensitivity, tiled
from gridnudge.grid.programs import Program, factorise, program, substitution
from gridnudge.grid.radial import Side, Sweep, Tree, branches
from gridnudge.support.arrays import Floats, Ints


def _by_part(power: Complexes, factor: Complexes) -> Complexes:
    """Active power times the factor's real part, and reactive power times its imaginary part."""
    return np.asarray(power.real * factor.real + 1j * power.imag * factor.imag, complex)


class Linearisation:
    """d outputs = C A^-1 B d demand, where the state holds each node's real, then imaginary, voltage change.

    Differentiating Y V - source = conj(S / V) gives Y dV + conj(S / V^2) conj(dV) = conj(dS / V). The paper
    takes V as the open-circuit voltage e and S as zero, and reads off 2 Re(conj(e) dV), the change of |V|^2.
    Where S depends on |V|, the left side gains -conj(dS/d|V| / V) d|V|. The paper's model leaves that out.
    """

    def __init__(self, circuit: Circuit, flow: PowerFlow, printed: bool) -> None:
        self._circuit, n, nodes = circuit, circuit.nodes, np.arange(circuit.nodes)
        voltage = flow.open_circuit if printed else flow.voltage
        inside = circuit.customer_node < n
        node = np.where(inside, circuit.customer_node, 0)
        power, per_mw, size = flow.power[:n], flow.per_mw, np.abs(voltage)
        if dependent := len(flow.current_share) > 0 and not printed:
            slope = -np.conj(_by_part(power, flow.current_share + 2 * size * flow.impedance_share) / voltage)
            factor = 1 + 1j + (size - 1) * flow.current_share + (size**2 - 1) * flow.impedance_share
            power, per_mw = _by_part(power, factor), _by_part(per_mw, factor[node])
        own = np.zeros(n, complex) if printed else np.conj(power / voltage**2)
        row, column = np.append(circuit.rows, nodes), np.append(circuit.columns, nodes)
        plus, minus = np.append(circuit.admittances, own), np.append(circuit.admittances, -own)
        if dependent:
            plus[-n:] += slope * voltage.real / size
            minus[-n:] -= 1j * slope * voltage.imag / size
        entries = np.concatenate([plus.real, -minus.imag, plus.imag, minus.real])
        at = np.concatenate([row, row, row + n, row + n]), np.concatenate([column, column + n] * 2)
        self._matrix = sparse.csc_array((entries, at), (2 * n, 2 * n))
        self._factors = factorise(self._matrix, pivoting=0.01)

        # B, as two entries a customer. Demand at a substation moves no voltage.
        drive = -np.conj(per_mw / voltage[node]) * inside
        self._driven, self._drive = np.stack([node, node + n]), np.stack([drive.real, drive.imag])

        # C, as two entries a bus and a full row for the import.
        bus = circuit.bus_node
        reading = 2 * voltage[bus] if printed else voltage[bus] / np.abs(voltage[bus])
        self._read, self._reading = np.stack([bus, bus + n]), np.stack([reading.real, reading.imag])
        weight = circuit.import_weight * (not printed)
        self._import, self._direct = np.append(weight.real, -weight.imag), (printed | ~inside).astype(float)

    def rows(self, rows: Ints) -> Floats:
        """The derivatives of these outputs: rows x customers."""
        buses = self._read.shape[1]
        rows = np.asarray(rows, dtype=np.int64) % (buses + 1)
        is_bus, chosen = rows < buses, np.zeros((len(self._import), len(rows)), order="F")
        chosen[self._read[:, rows[is_bus]], np.flatnonzero(is_bus)] = self._reading[:, rows[is_bus]]
        chosen[:, ~is_bus] = self._import[:, None]
        return self._pulled_back(chosen) + np.outer(~is_bus, self._direct)

    def real_parts(self, nodes: Ints, weights: Complexes) -> Floats:
        """For each row, the derivatives of Re(weights . V[nodes]): rows x customers."""
        chosen = np.zeros((self._circuit.nodes, len(nodes)), complex)
        np.add.at(chosen, (nodes, np.arange(len(nodes))[:, None]), weights)
        return self._pulled_back(np.concatenate([chosen.real, -chosen.imag]))

    def _pulled_back(self, readings: Floats) -> Floats:
        adjoint = self._factors.solve(readings, "T").T
        return (adjoint[:, self._driven] * self._drive).sum(axis=1)

    @cached_property
    def matrix(self) -> Floats:
        """All the rows."""
        return np.ascontiguousarray(self.rows(np.arange(self._read.shape[1] + 1)))

    @cached_property
    def dense(self) -> Sensitivity:
        return Sensitivity(self.matrix[-1], dense=tiled(self.matrix[:-1]))

    @cached_property
    def sparse(self) -> Sensitivity:
        import_per_mw = np.array(self.rows(np.array([-1]))[0])
        if tree := self._circuit.tree:
            return Sensitivity(import_per_mw, sweep=self._sweep(tree))
        return Sensitivity(import_per_mw, program=self._program())

    def _program(self) -> Program:
        """The map to the voltages, over a work array of customers, state and buses."""
        (targets, sources, factors), slots, scales = substitution(self._factors)
        customers, buses, states = np.arange(len(self._direct)), np.arange(self._read.shape[1]), len(slots)
        state, output = len(customers), len(customers) + states
        read = self._read.ravel()
        parts = [
            (state + self._driven.ravel(), np.tile(customers, 2), self._drive.ravel()),
            (state + targets, state + sources, factors),
            (output + np.tile(buses, 2), state + slots[read], self._reading.ravel() * scales[read]),
        ]
        return program(parts, output + len(buses))

    def _sweep(self, tree: Tree) -> Sweep:
        """The map to the voltages, on a radial feeder."""
        up, branch, down = branches(self._matrix, self._factors, tree)
        driven, read = tree.place[self._driven[0]], tree.place[self._read[0]]
        return Sweep(
            tree.parent,
            Side(driven, np.einsum("jab,bj->ja", up[driven], self._drive, order="C"), branch.mT.copy()),
            Side(read, np.einsum("ar,rab->rb", self._reading, down[read], order="C"), branch),
            np.zeros((len(branch) + 1, 2)),
        )
