"""The nested dyadic sparse grid on [−1, 1]^d (Nobile and Pradovera, section 2.4).

Its coordinates are exact in binary, so tuples of floats serve as keys.
"""

from typing import TypeAlias

Node: TypeAlias = tuple[float, ...]


def level(x: float) -> int:
    """The first level that holds the coordinate x: 0 for 0, 1 for ±1, 2 for ±1/2, 3 for ±1/4 and ±3/4, ..."""
    return 0 if x == 0 else float(x).as_integer_ratio()[1].bit_length()


def _moved(node: Node, axis: int, x: float) -> Node:
    return (*node[:axis], x + 0.0, *node[axis + 1 :])


def forward_points(node: Node, *, interior: bool = False) -> list[Node]:
    """The node's neighbours one level deeper along each axis. `interior` gives the Haar-type grid, without faces."""
    points = []
    for axis, x in enumerate(node):
        step = 2.0 ** -(max(level(x), 1) if interior else level(x))
        points += [_moved(node, axis, y) for y in (x - step, x + step) if abs(y) <= 1]
    return points


def backward_points(node: Node, *, interior: bool = False) -> list[Node]:
    """The nodes of which this one is a forward point: one for each axis on which it is off centre."""
    points = []
    for axis, x in enumerate(node):
        if x != 0:
            depth = level(x)
            step = 2.0 ** (1 - depth)
            parent = 0 if interior and depth == 2 else depth - 1
            points += [_moved(node, axis, y) for y in (x - step, x + step) if abs(y) <= 1 and level(y) == parent]
    return points
