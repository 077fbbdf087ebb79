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
    """Rows are scaled by a resistance nearby, so that all are changes of potential in kT."""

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
            return (2 * width * rows + columns)[..., None] + (2 * width) ** 2 * block

        potential = 2 * np.arange(width)
        flux = potential + 1
        self._sink = places(own[: self.nodes], potential[:, None], potential)
        self._leaves = places(leaves, potential, flux)
        self._enters = places(enters, potential, flux)
        self._resistance = places(own[: self.edges], flux, flux)
        self._tail = places(from_tail, flux[:, None], potential)
        self._head = places(from_head, flux[:, None], potential)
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

    def node_scale(self, terms: Terms) -> Array:
        """The factor on each node's balance: zero where the potentials are given."""
        scale = self.weight * terms.resistance[self._fields].take(self._nearby, axis=1)
        scale[:, self._ends] = 0.0
        return scale

    def residual(self, terms: Terms, flux: Array, out: Array) -> None:
        fields = self._fields
        out[:] = 0.0
        balance = terms.sink[fields] + self._graph.divergence(flux)
        self.potentials(out)[:] = self.node_scale(terms) * balance
        self.fluxes(out)[:] = self.weight * (terms.resistance[fields] * flux + terms.drive[fields])

    def jacobian(self, terms: Terms, slopes: Slopes) -> Array:
        """The blocks of the Jacobian, with the row scales held fixed, in CSR order."""
        graph, fields, flat = self._graph, self._fields, self._flat
        scale = self.node_scale(terms)
        flat[self._sink] = scale[:, None] * slopes.sink[fields, fields]
        flat[self._given] = self.weight
        flat[self._leaves] = scale.take(graph.tail, axis=1)
        flat[self._enters] = -scale.take(graph.head, axis=1)
        flat[self._resistance] = self.weight * terms.resistance[fields]
        flat[self._tail] = self.weight[:, None] * slopes.tail[fields, fields]
        flat[self._head] = self.weight[:, None] * slopes.head[fields, fields]
        return self.values
