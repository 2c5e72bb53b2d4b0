"""The plan for eliminating a sparse matrix in dense blocks, made from its pattern alone.

A supernode is a set of unknowns, its pivots, that are eliminated together; its border is the set of later unknowns that
they are then coupled to (Liu, "The role of elimination trees in sparse factorization", 1990). Supernodes that do not
depend on each other and have about the same size form a stack, which NumPy treats in one call.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from pmor_dist.arrays import Array

_STACK_COST = 25_000  # of NumPy's calls for one stack, on the scale of `_cost`


@dataclass(frozen=True)
class Stack:
    """The unknowns of its supernodes: pivots (count, k) and borders (count, r), padded with the matrix's size."""

    pivots: Array
    borders: Array


@dataclass
class _Supernode:
    pivots: list[int]
    border: Collection[int]
    height: int = 0


def stacks_of(pattern: sparse.csc_array) -> list[Stack]:
    """In an order in which they can be eliminated. The pattern is taken as symmetric."""
    size = pattern.shape[0]
    graph = sparse.csc_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    graph = sparse.csc_array(graph + graph.T)
    order = _minimum_degree_order(graph)
    levels = defaultdict(list)
    for node in _supernodes(sparse.tril(graph[order][:, order], -1, format="csc")):
        levels[node.height].append(node)
    unknowns = np.append(order, size)
    return [
        Stack(unknowns[_padded([n.pivots for n in nodes], size)], unknowns[_padded([n.border for n in nodes], size)])
        for height in sorted(levels)
        for nodes in _alike(levels[height])
    ]


def _minimum_degree_order(graph: sparse.csc_array) -> Array:
    """SciPy offers the ordering only with a factorisation, so this makes one that drops every entry."""
    dominant = sparse.csc_array(graph + sparse.diags_array(4.0 * graph.sum(axis=0) + 1))
    options = {"SymmetricMode": True}
    factors = spilu(dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options)
    return np.argsort(factors.perm_c)


def _cost(pivots: int, border: int) -> float:
    """Of eliminating a supernode, roughly in nanoseconds: calls, moving entries, inverting, and multiplying."""
    moved = 3 * border**2 + 6 * pivots * (pivots + border)
    return 800 + moved + 40 * pivots**2 + 0.8 * pivots**3 + 0.3 * pivots * border * (pivots + border)


def _supernodes(lower: sparse.csc_array) -> list[_Supernode]:
    """Goes up the elimination tree, and joins a child to its parent wherever that is cheaper, zeros and all."""
    rows, starts = lower.indices.tolist(), lower.indptr.tolist()
    children: dict[int, list[_Supernode]] = defaultdict(list)
    finished = []
    for column in range(lower.shape[0]):
        below = sorted(children.pop(column, ()), key=lambda child: -len(child.border))
        border = set(rows[starts[column] : starts[column + 1]]).union(*(child.border for child in below))
        border.discard(column)
        node, width = _Supernode([column], border), len(border)
        for child in below:
            own, added = len(node.pivots), len(child.pivots)
            if _cost(own + added, width) <= _cost(own, width) + _cost(added, len(child.border)):
                node.pivots, node.height = child.pivots + node.pivots, max(node.height, child.height)
            else:
                child.border, node.height = sorted(child.border), max(node.height, child.height + 1)
                finished.append(child)
        (children[min(border)] if border else finished).append(node)
    return finished


def _alike(nodes: list[_Supernode]) -> list[list[_Supernode]]:
    """Groups in which padding all to the same size costs less than a further stack would."""
    by_size = defaultdict(list)
    for node in nodes:
        by_size[len(node.pivots), len(node.border)].append(node)
    groups: dict[tuple[int, int], list[_Supernode]] = {}
    for size in sorted(by_size, key=lambda size: -_cost(*size)):
        members, best, least = by_size[size], size, float(_STACK_COST)
        for other, group in groups.items():
            both = _cost(*map(max, size, other))
            waste = len(members) * (both - _cost(*size)) + len(group) * (both - _cost(*other))
            if waste < least:
                best, least = other, waste
        members = groups.pop(best, []) + members
        groups.setdefault((max(size[0], best[0]), max(size[1], best[1])), []).extend(members)
    return list(groups.values())


def _padded(lists: list[Collection[int]], filler: int) -> Array:
    table = np.full((len(lists), max(map(len, lists))), filler)
    for row, entries in zip(table, lists, strict=True):
        row[: len(entries)] = list(entries)
    return table
