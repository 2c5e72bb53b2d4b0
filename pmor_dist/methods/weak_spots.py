"""Where in the band a surrogate's entrywise error is likely to be largest, for a check in decibels.

No weighting makes a few solves an unbiased estimate of a maximum. So they go where it is expected, and `UNSEEN` allows
for what they miss.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.calibration import equal_weights
from pmor_dist.numerics.measure import levels, resolving_positions
from pmor_dist.surrogate.error_bars import blended, error_shapes
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at, with_few_rows

UNSEEN = 1.0
"""The largest error at k such solves is raised by the factor 1 + UNSEEN / k. It falls short of the largest over the
band by less on most generated models; a dense sweep needs next to no allowance.
"""

_CANDIDATES = 100
"""Besides the peaks and notches themselves. A part's own spread may cost a matrix inverse for each."""

_NEIGHBOURHOOD, _NEIGHBOURS_SHARE = 0.05, 0.1
"""Within this distance of a solve, in positions, scores fall to this share: the next solve looks elsewhere."""

_LEAST_SUSPICION = 0.01
"""Of the most suspected cell's: an error may lie where no left-out sample has shown one."""


@dataclass(frozen=True)
class WeakSpots:
    """Errors are likelier where an `earlier` surrogate differs, and in the equal cells where `suspects` is large."""

    surrogate: Surrogate
    floor: float
    earlier: Surrogate | None = None
    suspects: Array | None = None

    def positions(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """Positions (count,) at the cube point u, the likeliest first.

        Each maximises a score away from those before it. The scores are relative to the level max(|Y|, floor · peak),
        and take turns: the best guess; the same again; the error bars' shape alone, in case the guess is blind; and
        chance, which is denser at peaks and notches as the candidates are.
        """
        positions, shape, guess = self._scores(u)
        allowed, chosen = np.ones(len(positions)), []
        for turn in range(min(count, len(positions))):
            score = (guess, guess, shape, rng.random(len(positions)))[turn % 4]
            chosen.append(best := int(np.argmax((score + 1e-9) * allowed)))
            allowed *= 1 - (1 - _NEIGHBOURS_SHARE) * np.exp(-(((positions - positions[best]) / _NEIGHBOURHOOD) ** 2))
            allowed[best] = 0
        return positions[chosen]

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
