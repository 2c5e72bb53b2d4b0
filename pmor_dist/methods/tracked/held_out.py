"""How fits between samples are judged: by their errors at samples that they have not seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import typical_error
from pmor_dist.numerics.measure import entrywise_errors, resolving_positions
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.surrogate.modal_part import ModalPart
from pmor_dist.surrogate.quotient_part import QuotientPart

QUANTILE = 0.9
"""The error claim is for nine points in ten."""

_CELLS = 64
"""The resolution of the error over the band, from which checks and repeated sweeps take their frequencies."""

_PANELS = 12
"""A coarse quadrature will do for an error estimate, and it is refined at the poles anyway."""


@dataclass(frozen=True)
class RegionFit:
    """A part of a surrogate on its own cube, and its error at each sample (n,) when that is left out.

    `spectrum` says how those errors spread over equal cells of the band, and `kernel` how the larger share of them
    varies over the cube. `projection_error` is the usual error that remains at a sample which is not left out. `poles`
    (n, k) are the resonances at the samples, padded with NaN. `predictions` are those of the samples left out.
    """

    part: ModalPart | QuotientPart
    errors: Array
    spectrum: Array
    projection_error: float
    kernel: Kernel
    poles: Array
    predictions: Sequence[PoleResidue] = field(kw_only=True)

    @property
    def score(self) -> float:
        return typical_error(self.errors)


def sample_errors(
    predictions: Iterable[PoleResidue], fits: Sequence[PoleResidue], context: FitContext
) -> tuple[Array, Array]:
    """The error of the prediction Ŷ of each sample's fit Y, and how these errors spread over the band's cells.

    It is ‖Ŷ − Y‖ / ‖Y‖ or, with a floor, max |Ŷ − Y| / max(|Y|, floor · max |Y|) over the band and the entries.
    """
    errors, spectrum = [], np.zeros(_CELLS)
    for prediction, fit, norm in zip(predictions, fits, context.norms, strict=True):
        if context.floor is None:
            positions, weights = context.band.quadrature(np.r_[prediction.poles, fit.poles], panels=_PANELS)
            s = context.band.line(positions)
            squares = np.nan_to_num(weights * (sizes(prediction(s) - fit(s)) / norm) ** 2, nan=1)
            errors.append(np.sqrt(squares.sum()))
            cells = np.bincount((positions * _CELLS).astype(int), squares, _CELLS)
        else:
            cells = _largest_errors(prediction, fit, context, context.floor) ** 2
            errors.append(np.sqrt(cells.max()))
        # Each sample counts by its error rather than its square, or the worst one would be all that is seen.
        spectrum += cells / (errors[-1] or 1)
    return np.array(errors), spectrum


def _largest_errors(prediction: PoleResidue, fit: PoleResidue, context: FitContext, floor: float) -> Array:
    """The largest entrywise error in each cell."""
    if (basis := context.output_basis) is not None:
        prediction, fit = (x.mapped(lambda values: basis @ values) for x in (prediction, fit))
    positions = resolving_positions(fit, context.band, floor, [prediction.poles])
    s, largest = context.band.line(positions), np.zeros(_CELLS)
    errors = np.nan_to_num(entrywise_errors(prediction(s), fit(s), floor), nan=1, posinf=1)
    np.maximum.at(largest, np.minimum(positions * _CELLS, _CELLS - 1).astype(int), errors)
    return largest
