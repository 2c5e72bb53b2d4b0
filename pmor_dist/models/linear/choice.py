"""Which solver suits a family. The choice rests on counts and never on timing, so it is repeatable."""

from contextlib import suppress

import numpy as np

from pmor_dist.models.linear.blocks import SupernodalSolver
from pmor_dist.models.linear.direct import Banded, Dense, Direct, Klu, SuperLu
from pmor_dist.models.linear.family import Family
from pmor_dist.models.linear.supernodes import stacks_of

DENSE_SIZE = 40
DENSE_SHARE = 0.2
WIDEST_BAND = 24
BLOCK_SIZES = range(2000, 400_000)
# Of the entries that the blocks' updates have for each unknown: with fewer, the blocks are too small to gain.
FEWEST_UPDATES = 20
# And in all: each takes 16 bytes.
MOST_UPDATES = 10**8


def direct_solver(family: Family) -> Direct:
    if family.size <= DENSE_SIZE or family.reference.nnz >= DENSE_SHARE * family.size**2:
        return Dense(family)
    for solver in (Klu, _banded, _blocks, SuperLu):
        with suppress(ImportError, np.linalg.LinAlgError):
            return solver(family)
    return Direct(family)


def _banded(family: Family) -> Direct:
    if family.bandwidth > WIDEST_BAND:
        raise np.linalg.LinAlgError
    return Banded(family)


def _blocks(family: Family) -> Direct:
    """It pivots only inside its blocks, so it is tried on the reference first."""
    reference = family.reference
    if family.size not in BLOCK_SIZES or not reference.diagonal().all():
        raise np.linalg.LinAlgError
    stacks = stacks_of(reference)
    updates = sum(stack.borders.size * stack.borders.shape[1] for stack in stacks)
    if not FEWEST_UPDATES * family.size <= updates <= MOST_UPDATES:
        raise np.linalg.LinAlgError
    blocks, right = SupernodalSolver(family, stacks), np.cos(np.arange(family.size))[:, None]
    with np.errstate(all="ignore"):
        solution = blocks.factorise(reference.data)(right)
    if not np.abs(reference @ solution - right).max() <= 1e-10 * np.abs(solution).max():
        raise np.linalg.LinAlgError
    return blocks
