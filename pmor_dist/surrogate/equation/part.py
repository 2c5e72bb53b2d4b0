"""The learned equation as a part of a surrogate. At each design it is turned into poles and residues."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.differences import central_slopes
from pmor_dist.numerics.rational.loewner import LoewnerFitting
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, is_sharp
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.equation.prior import Prior
from pmor_dist.surrogate.equation.solves import ReducedSolves

if TYPE_CHECKING:
    from pmor_dist.surrogate.equation.posterior import Posterior

_FAINTEST = 30
"""A pole whose term is below this multiple of the fit's accuracy may only mimic the surrogate's own error."""

_WIDEST_STEP, _STEP_PER_WIDTH = 3e-3, 0.3
"""The step of a derivative in the cube: wide, as predictions carry round-off near 1e-7, but within the sharpest peak.
"""

_REMEMBERED, _REMEMBERED_BYTES = 128, 2**24
"""The fits that are kept: a check, or a user, asks for a design's values, norm, poles and bars one after another."""


@dataclass(frozen=True)
class EquationPart:
    """Y(s, u) on the whole cube. Only the solves and the prior are stored: G is factorised at the first use.

    The least-variance prediction is not quite rational in s, and costs a matrix inverse for each frequency. So what
    users get is its `fitting` at their design. `output_basis` (outputs, k) holds the coordinates of a large output.
    """

    solves: ReducedSolves
    prior: Prior
    fitting: LoewnerFitting
    output_basis: Array | None = None

    @cached_property
    def posterior(self) -> "Posterior":
        from pmor_dist.surrogate.equation.posterior import Posterior  # SciPy, which other surrogates do without

        return Posterior(self.solves, self.prior)

    @cached_property
    def _fits(self) -> dict[bytes, PoleResidue]:
        return {}

    @property
    def low(self) -> Array:
        return -self.high

    @property
    def high(self) -> Array:
        return np.ones(self.solves.box.dimension)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.solves.to_output if self.output_basis is None else self.output_basis), len(self.solves.to_input)

    def __call__(self, s: Array, u: Array) -> Array:
        return self._lift(np.array([self.compact(point)(s) for point in u]))

    def at(self, u: Array) -> PoleResidue:
        return self.compact(u).mapped(self._lift)

    def compact(self, u: Array) -> PoleResidue:
        fits, key = self._fits, u.tobytes()
        if (fit := fits.get(key)) is None:
            fit = self.fitting(self.posterior.at(u).outputs).fit
            if len(fits) >= _REMEMBERED or len(fits) * fit.residues.nbytes > _REMEMBERED_BYTES:
                fits.clear()
            fits[key] = fit
        return deepcopy(fit)

    def resonances_at(self, u: Array) -> tuple[Array, Array]:
        fit, band = self.compact(u), self.fitting.band
        upper = fit.poles.real + 1j * np.abs(fit.poles.imag) if self.fitting.real else fit.poles
        sharp = is_sharp(band, fit.poles, RESONANCE_WIDTH) | is_sharp(band, upper, RESONANCE_WIDTH)
        faintest = _FAINTEST * self.fitting.accuracy * (self.fitting.floor or 1) * fit.norm(band)
        kept = sharp & (fit.contributions(band) > min(faintest, 0.01 * fit.norm(band)))
        if self.fitting.real:
            kept |= np.isin(fit.poles.conj(), fit.poles[kept])
        order = np.flatnonzero(kept)[np.lexsort((fit.poles[kept].real, fit.poles[kept].imag))]
        return fit.poles[order], self._lift(fit.residues[order])

    def slopes(self, s: Array, u: Array) -> Array:
        """From the prediction itself, which is smooth in u. Its rational fit is not, as it chooses its own order."""
        narrowest = self.fitting.band.clearance(self.resonances_at(u)[0]).min(initial=1)
        step = min(_WIDEST_STEP, _STEP_PER_WIDTH * max(narrowest, 1e-5))
        return self._lift(central_slopes(lambda x: np.array([self.posterior.at(v).outputs(s) for v in x]), u, step))

    def spread(self, s: Array, u: Array) -> Array:
        """The standard deviation of each value (n, m, outputs, inputs) under the posterior, up to a common factor."""
        to_output = self._lift(self.solves.to_output)
        return np.array([self.posterior.at(point).outputs_and_spread(s, to_output)[1] for point in u])

    def _lift(self, values: Array) -> Array:
        return values if self.output_basis is None else self.output_basis @ values
