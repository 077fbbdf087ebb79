"""The equations of some fields as one vector and one block-sparse matrix.

Block i holds each field's potential at node i and flux on edge i. Keeping the fluxes as
unknowns is what makes elimination safe. A well of carriers may conduct 1e40 times better than
the barriers around it; with potentials alone, its leak would be lost when added to the
conductances on the diagonal. Here, elimination along a chain only ever combines conductances
in series and in parallel, and never subtracts them.
"""

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.subdomain.equations import Slopes, Terms
from ddhet.subdomain.model import Model

# Pivoting within a block should choose between a field's own two rows. Taking another field's
# would mix in that field's rounding errors, so later fields' rows are made smaller.
_PRECEDENCE = np.array([[1.0], [1e-60], [1e-120]])


class System:
    """One field, or all three. Rows are scaled by a resistance nearby, to changes of potential."""

    def __init__(self, model: Model, fields: slice) -> None:
        graph = self._graph = model.graph
        self._fields, self._ends = fields, model.ends
        self.width = len(range(3)[fields])
        self.weight = _PRECEDENCE[: self.width]
        self.nodes, self.edges = len(graph.volume), len(graph.tail)
        self.blocks = max(self.nodes, self.edges)
        edge = np.arange(self.edges)
        self._nearby = np.zeros(self.nodes, dtype=np.intp)
        self._nearby[graph.head] = edge
        self._nearby[graph.tail] = edge
        self._lay_out(edge)

    def _lay_out(self, edge: Indices) -> None:
        """Find the block pattern, and where in it each term of the Jacobian goes."""
        graph, width, blocks = self._graph, self.width, self.blocks
        every = np.arange(blocks)
        couples = [(every, every), (graph.tail, edge), (graph.head, edge)]
        couples += [(edge, graph.tail), (edge, graph.head)]
        keys = np.unique(np.concatenate([row * blocks + column for row, column in couples]))
        self.row_starts = np.searchsorted(keys, np.arange(blocks + 1) * blocks)
        self.columns = keys % blocks
        self.values = np.zeros((len(keys), 2 * width, 2 * width))
        own, leaves, enters, from_tail, from_head = (
            np.searchsorted(keys, row * blocks + column) for row, column in couples
        )

        def places(block: Indices, rows: Indices, columns: Indices) -> Indices:
            return (2 * width * rows + columns).reshape(-1, 1) + (2 * width) ** 2 * block

        potential = 2 * np.arange(width)
        flux, psi = potential + 1, potential[:1]
        by_edge = [
            places(leaves, potential, flux),
            places(enters, potential, flux),
            places(own[: self.edges], flux, flux),
            places(from_tail, flux, potential),
            places(from_head, flux, potential),
            places(from_tail, flux[1:], psi),
            places(from_head, flux[1:], psi),
        ]
        # Stored edge by edge, so that filling the matrix is one pass through memory.
        self._edge_places = np.vstack(by_edge).T.copy()
        self._node_places = places(own[: self.nodes], potential[:, None], potential).T.copy()
        self._edge_entries = np.empty(self._edge_places.shape[::-1])
        self._given = places(own[self._ends], potential, potential)
        self._flat = self.values.reshape(-1)
        self._flat[places(own[self.nodes :], potential, potential)] = 1.0
        self._flat[places(own[self.edges :], flux, flux)] = 1.0

    def potentials(self, vector: Array) -> Array:
        """A view of the potentials in a vector, as [field, node]."""
        return vector.reshape(self.blocks, -1)[: self.nodes, ::2].T

    def fluxes(self, vector: Array) -> Array:
        """A view of the fluxes in a vector, as [field, edge]."""
        return vector.reshape(self.blocks, -1)[: self.edges, 1::2].T

    def residual(self, terms: Terms, flux: Array, out: Array) -> None:
        """Fill `out`, whose spare entries are left as they are."""
        fields, flux = self._fields, np.ascontiguousarray(flux)
        resistance = self.weight * terms.resistance[fields]
        balance = terms.sink[fields] + self._graph.divergence(flux)
        self.potentials(out)[:] = self._node_scale(resistance) * balance
        self.fluxes(out)[:] = resistance * flux + self.weight * terms.drive[fields]

    def jacobian(self, terms: Terms, slopes: Slopes) -> Array:
        """The blocks of the Jacobian, with the row scales held fixed, in CSR order."""
        graph, fields, width = self._graph, self._fields, self.width
        own = self._edge_entries[: 5 * width].reshape(5, width, -1)
        np.multiply(self.weight, terms.resistance[fields], out=own[2])
        scale = self._node_scale(own[2])
        own[0], own[1] = graph.at_tail(scale), -graph.at_head(scale)
        np.multiply(self.weight, slopes.own[:, fields], out=own[3:])
        if width > 1:  # then all three fields
            by_psi = self._edge_entries[5 * width :].reshape(2, 2, -1)
            np.multiply(self.weight[1:], slopes.by_psi, out=by_psi)
        self._flat[self._edge_places] = self._edge_entries.T
        sink = scale[:, None] * slopes.sink[fields, fields]
        self._flat[self._node_places] = sink.reshape(width * width, -1).T
        self._flat[self._given] = self.weight
        return self.values

    def _node_scale(self, resistance: Array) -> Array:
        """The factor on each node's balance: zero where the potentials are given."""
        scale = resistance.take(self._nearby, axis=1)
        scale[:, self._ends] = 0.0
        return scale
