"""Sharing the subdomains of a plane among groups of ranks."""

from collections.abc import Sequence

import numpy as np

from ddhet.arrays import Array, Indices


def group_ranks(sizes: Sequence[int], ranks: int) -> list[range]:
    """The ranks of each subdomain, by its number of nodes. With too few, some have several."""
    if ranks <= len(sizes):
        loads, found = np.zeros(ranks), {}
        for index in np.argsort(np.negative(sizes), kind="stable"):
            rank = int(loads.argmin())
            loads[rank] += sizes[index]
            found[index] = range(rank, rank + 1)
        return [found[index] for index in range(len(sizes))]
    counts = np.ones(len(sizes), dtype=int)
    for _ in range(ranks - len(sizes)):
        counts[(sizes / counts).argmax()] += 1
    return [
        range(after - count, after) for count, after in zip(counts, counts.cumsum(), strict=True)
    ]


def node_ranks(
    subdomain: Indices, position: Array, inner: Array, groups: Sequence[range]
) -> Indices:
    """Cut each subdomain into strips along `position`, with as many `inner` nodes (a mask) each."""
    rank = np.empty_like(subdomain)
    for index, group in enumerate(groups):
        nodes = np.flatnonzero(subdomain == index)
        nodes = nodes[np.argsort(position[nodes], kind="stable")]
        before = np.maximum(np.cumsum(inner[nodes]) - 1, 0)
        rank[nodes] = group.start + before * len(group) // (before[-1] + 1)
    return rank
