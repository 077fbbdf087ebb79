"""Carrying a solution from one mesh, or one division into subdomains, to another."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.subdomain.model import Span, slab_nodes


class Snapshot(NamedTuple):
    """The potentials in a layer, or in a part of one."""

    layer: int
    nodes: Array
    potentials: Array


def whole_layers(parts: Sequence[Snapshot]) -> list[Snapshot]:
    """Join the parts of each layer. Neighbouring parts share a node."""
    layers = []
    for layer, group in groupby(parts, key=lambda part: part.layer):
        _, nodes, potentials = zip(*group, strict=True)
        if len(nodes) == 1:
            layers.append(Snapshot(layer, nodes[0], potentials[0]))
            continue
        distinct, first = np.unique(np.concatenate(nodes), return_index=True)
        layers.append(Snapshot(layer, distinct, np.hstack(potentials)[:, first]))
    return layers


def interpolated(span: Span, layers: Sequence[Snapshot]) -> Array:
    """The potentials on a span's chain. An electrode copies its neighbour."""
    where = slab_nodes(span)
    state = np.empty((3, where[-1].stop + span.contacts[1]))
    for (layer, nodes), inside in zip(span.slabs, where, strict=True):
        for row, field in zip(state, layers[layer].potentials, strict=True):
            row[inside] = np.interp(nodes, layers[layer].nodes, field)
    state[:, 0], state[:, -1] = state[:, where[0].start], state[:, where[-1].stop - 1]
    return state
