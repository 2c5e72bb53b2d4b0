"""The sketch: a fixed real linear map that shortens a state and keeps its norm in expectation.

Each row of the state is added, with a random sign, to one row in each of four blocks of the sketch (the block form of
Kane and Nelson's sparse Johnson–Lindenstrauss transform). Rows and signs are a hash of the row's index, so the map is
the same everywhere and can be applied to a state in pieces. Stored runs hold sketches: it must never change.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from pmor_dist.arrays import Array

_BLOCKS = 4


def sketch_rows(inputs: int) -> int:
    return min(192 + 96 * inputs, 1024)


def sketch(state: Array) -> Array:
    """The sketch (rows, inputs) of a complex state (n, inputs); a state with no more rows than that is its own."""
    return state if len(state) <= sketch_rows(state.shape[1]) else sketch_piece(state, 0)


def sketch_piece(piece: Array, start: int) -> Array:
    """What the rows of a long state from `start` on add to its sketch."""
    pairs = np.ascontiguousarray(piece, dtype=complex).view(float)
    sketched: Array = _columns(sketch_rows(piece.shape[1]), start, len(piece)) @ pairs
    return sketched.view(complex)


@lru_cache(maxsize=2)
def _columns(rows: int, start: int, count: int) -> Any:
    from scipy import sparse  # not needed by a solver that gives no state, whose process then starts sooner

    height = rows // _BLOCKS
    # Each block takes 16 bits of the hash: one for the sign, and the rest for the row.
    bits = _splitmix(np.arange(start, start + count, dtype=np.uint64)).astype("<u8").view("<u2").reshape(-1, _BLOCKS)
    targets = ((bits >> 1).astype(np.int32) * height >> 15) + height * np.arange(_BLOCKS, dtype=np.int32)
    signs = np.where(bits & 1, 1.0, -1.0) / np.sqrt(_BLOCKS)
    return sparse.csc_array((signs.ravel(), targets.ravel(), _BLOCKS * np.arange(count + 1)), shape=(rows, count))


def _splitmix(index: Array) -> Array:
    """The outputs of the generator SplitMix64, seeded with zero, at these places in its stream."""
    z = (index + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed: Array = z ^ (z >> np.uint64(31))
    return mixed
