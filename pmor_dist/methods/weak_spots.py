"""Where in the band a surrogate's entrywise error is likely to be largest, for a check in decibels.

No weighting makes a few solves an unbiased estimate of a maximum. So they go where it is expected, and an `allowance`
is made for what they miss.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.calibration import equal_weights
from pmor_dist.numerics.interpolation.scattered import scattered_groups
from pmor_dist.numerics.measure import levels, resolving_positions
from pmor_dist.surrogate.error_bars import blended, error_shapes
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at, with_few_rows

_TURNS = (
    ("guess", "chance", "shape", "guess"),
    ("chance", "guess", "guess", "shape"),
    ("guess", "shape", "chance", "guess"),
    ("chance", "guess", "shape", "guess"),
    ("shape", "guess", "guess", "chance"),
)
"""The order differs by point, so that a check which ends early has not staked everything on one guess. That may be
the same wrong frequency at every point, and would mislead the error bars too.
"""

_GOLDEN = 0.618
"""The step between one point's further solves by chance, which spreads any number of them evenly."""

_CANDIDATES = 100
"""Besides the peaks and notches themselves. A part's own spread may cost a matrix inverse for each."""

_NEIGHBOURHOOD, _NEIGHBOURS_SHARE = 0.05, 0.1
"""Within this distance of a solve, in positions, scores fall to this share: the next solve looks elsewhere."""

_LEAST_SUSPICION = 0.01
"""Of the most suspected cell's: an error may lie where no left-out sample has shown one."""


def allowance(solves: int) -> float:
    """The factor from the largest error at k solves to that over the band: 1 + 2 / k^1.5.

    It is 3 for one solve and 1.25 for four, which is enough on most generated models. A dense sweep needs none.
    """
    return float(1 + 2 / solves**1.5)


@dataclass(frozen=True)
class WeakSpots:
    """Errors are likelier where an `earlier` surrogate differs, and in the equal cells where `suspects` is large."""

    surrogate: Surrogate
    floor: float
    earlier: Surrogate | None = None
    suspects: Array | None = None

    def positions(self, cube: Array, count: int, rng: np.random.Generator) -> list[Array]:
        """Positions (count,) for each of the cube points.

        A point's solves take turns as _TURNS has them. One is left to chance, evenly over the band from point to point.
        Each other maximises a score, which is relative to the level max(|Y|, floor · peak), away from those before it.
        """
        chances = (rng.permutation(len(cube)) + rng.random(len(cube))) / len(cube)
        found = []
        for u, chance, group in zip(cube, chances, scattered_groups(cube, len(_TURNS)), strict=True):
            positions, shape, guess = self._scores(u)
            allowed, chosen, turns = np.ones(len(positions)), list[float](), _TURNS[group]
            for k in range(count):
                if (turn := turns[k % len(turns)]) == "chance":
                    chosen.append((chance + _GOLDEN * (k // len(turns))) % 1)
                else:
                    chosen.append(positions[np.argmax(((guess if turn == "guess" else shape) + 1e-9) * allowed)])
                allowed *= 1 - (1 - _NEIGHBOURS_SHARE) * np.exp(-(((positions - chosen[-1]) / _NEIGHBOURHOOD) ** 2))
                allowed[positions == chosen[-1]] = 0
            found.append(np.array(chosen))
        return found

    def _scores(self, u: Array) -> tuple[Array, Array, Array]:
        """The candidates, and at each the shape and the best guess.

        The guess is the part's own spread if it has one, and else the shape times the root of the suspicion. The
        change since the earlier surrogate is added, each scaled to a largest value of 1.
        """
        band, part = self.surrogate.band, with_few_rows(part_at(self.surrogate.parts, u))
        response = part.at(u)
        positions = resolving_positions(response, band, self.floor)
        values = response(band.line(positions))
        level = levels(values, self.floor)
        kept = _extremes(level.max(axis=(1, 2))) | _extremes(-np.log(level).mean(axis=(1, 2)))
        kept |= _extremes(-level.min(axis=(1, 2)))
        kept[:: len(kept) // _CANDIDATES + 1] = True
        positions, values, level = positions[kept], values[kept], level[kept]
        s = band.line(positions)

        def score(errors: Array) -> Array:
            largest = np.nan_to_num(errors / level).max(axis=(1, 2))
            return np.asarray(largest / (largest.max() or 1))

        shapes = error_shapes(part, band, s, u[None])[:, 0]
        shape = blended(shapes, equal_weights(shapes))
        guess = shapes[0] if hasattr(part, "spread") else shape
        if self.suspects is not None and self.suspects.any():
            cells = np.minimum(positions * len(self.suspects), len(self.suspects) - 1).astype(int)
            suspicion = np.sqrt(self.suspects[cells] / self.suspects.max()) + _LEAST_SUSPICION
            guess = guess * np.sqrt(suspicion)[:, None, None]
        if self.earlier is None:
            return positions, score(shape), score(guess)
        change = np.abs(with_few_rows(part_at(self.earlier.parts, u))(s, u[None])[0] - values)
        return positions, score(shape), score(guess) + score(change)


def _extremes(values: Array) -> Array:
    """Which of the values are local maxima. The ends always count."""
    return np.pad((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]), 1, constant_values=True)
