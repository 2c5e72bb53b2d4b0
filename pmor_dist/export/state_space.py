"""The surrogate at one parameter point as a real, stable state-space model."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, PmorError, SurrogateWarning
from pmor_dist.export.enforcement import enforce_passivity
from pmor_dist.export.files import replacing
from pmor_dist.export.passivity import Passivity, check_passivity
from pmor_dist.export.real_model import RealModel
from pmor_dist.export.refit import refit
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm
from pmor_dist.surrogate.arguments import Parameters
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.model import Surrogate

_USELESS = 0.1
"""An added error above this, and above the tolerance, is another response rather than an inexact one."""


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace:
    """x′ = A x + B u, y = C x + D u, with time in seconds.

    `error` is its distance from the surrogate, in the measure of `tolerance`. `passivity` is None unless the model is
    a network.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    error: float
    passivity: Passivity | None

    def __repr__(self) -> str:
        return f"<StateSpace {len(self.C)} × {self.B.shape[1]}, {len(self.A)} states, added error {self.error:.1e}>"


def state_space(surrogate: Surrogate, parameters: Parameters = None, *, passive: bool = False) -> StateSpace:
    """A real, stable model x′ = A x + B u, y = C x + D u of the surrogate at one point, which holds on the band.

    It aims at an added error of a hundredth of the run's tolerance.

    Parameters
    ----------
    surrogate : Surrogate
        Its band must have a unit other than "none".
    parameters : dict or array_like, optional
        One point, by name or as a vector in the study's order. Omit it if the study has no parameters.
    passive : bool, default False
        Change a network that is not passive as little as possible to become so.

    Returns
    -------
    StateSpace
        The arrays `A`, `B`, `C` and `D`, with time in seconds; `error`, the relative L2 distance from the surrogate;
        and `passivity`, which is None unless the model is a network.

    Raises
    ------
    InputError
        If the band has no unit, or `passive` is asked of a model that is not a network.
    PmorError
        If no such model is close to the surrogate.

    Warns
    -----
    SurrogateWarning
        If the added error is above the tolerance.

    Examples
    --------
    The oscillator from the example of `train` has the response 1 / (0.2 i) at s = i for k = 1.

    >>> model = pmor_dist.state_space(pmor_dist.load("oscillator.run"), {"k": 1})
    >>> response = model.C @ np.linalg.solve(1j * np.eye(len(model.A)) - model.A, model.B) + model.D
    >>> np.allclose(response, -5j, rtol=1e-3)
    True
    """
    band = surrogate.band
    outputs, inputs = surrogate.shape
    network = surrogate.traits.network if outputs == inputs else None
    if not band.oscillatory:
        raise InputError(
            'a state-space model needs a band in Hz or rad/s: with the unit "none", s is not a frequency in time, '
            "so nothing is real or stable. Use the surrogate's poles and residues, or export a .zip"
        )
    if passive and network is None:
        raise InputError(
            'passivity needs network parameters: model.network = "S", "Y" or "Z", with an input for each output'
        )
    response, output_basis = _with_few_outputs(surrogate.at(parameters))
    with warnings.catch_warnings(action="ignore", category=SurrogateWarning):  # `at` has said it
        resonances = surrogate.poles(parameters)
    tolerance = Claim.of(surrogate.summary).tolerance or 1e-2
    goal = float(np.clip(tolerance / 100, 1e-10, 1e-4))

    model = refit(response, resonances, band, goal)
    error = _added_error(model, response, band)
    cause = _obstacle(surrogate, resonances)
    passivity = check_passivity(model, band, network) if network else None
    if passive and network and passivity and not passivity.passive and error <= max(tolerance, _USELESS):
        model = enforce_passivity(model, band, network, goal)
        error = _added_error(model, response, band)
        cause = "making it passive takes that much, as it does for an active device"
        passivity = check_passivity(model, band, network)
    wanted = "passive" if passive else "real, stable"
    if not error <= max(tolerance, _USELESS):
        raise PmorError(f"no {wanted} model was found: the closest is {error:.0%} from the surrogate; {cause}")
    if passive and network and passivity and not passivity.passive:
        raise PmorError(f"no passive model was found. {passivity.sentence(band, network)}")
    if error > tolerance:
        message = f"the model adds an error of {error:.1e}, more than the tolerance of {tolerance:g}; {cause}"
        warnings.warn(message, SurrogateWarning, stacklevel=2)
    a, b, c, d = model.matrices()
    if output_basis is not None:
        c, d = output_basis @ c, output_basis @ d
    return StateSpace(a, b, c, d, error, passivity)


def _with_few_outputs(response: PoleResidue) -> tuple[PoleResidue, Array | None]:
    """A large output, such as a whole state, in a real orthonormal basis (outputs, r) of all that it can be."""
    outputs, inputs = response.shape
    terms = np.concatenate([response.residues, response.polynomial])
    if outputs <= max(2 * len(terms), 1) * inputs:
        return response, None
    basis = np.linalg.qr(np.hstack([*terms.real, *terms.imag, np.zeros((outputs, 1))]))[0]
    return replace(response, residues=basis.T @ response.residues, polynomial=basis.T @ response.polynomial), basis


def _added_error(model: RealModel, response: PoleResidue, band: Band) -> float:
    """Measured on finer panels than the fit's, which share no node with them."""
    poles = np.concatenate([response.poles, model.poles, model.poles.conj()])
    positions, weights = band.quadrature(poles, panels=509)
    s = band.line(positions)
    exact = response(s)
    return l2_norm(model(s) - exact, weights) / max(l2_norm(exact, weights), 1e-300)


def _obstacle(surrogate: Surrogate, resonances: Array) -> str:
    """The likely reason why no real, stable model is close to the response."""
    band = surrogate.band
    unstable = resonances[(resonances.real > 1e-9 * np.abs(resonances)) & (band.clearance(resonances) < 0.5)]
    if len(unstable):
        pole = unstable[np.argmin(band.clearance(unstable))]
        return (
            f"the surrogate has an unstable pole at s = {pole:.4g} (a solver that assumes exp(−iωt) gives such poles)"
        )
    if not surrogate.traits.real and band.low <= 0:
        return "the response is not that of a real system, whose values at −f are the conjugates of those at f"
    return "the response is not quite causal on the band, as happens with noisy data and with lossy material laws"


def write_matrices(model: StateSpace, path: Path) -> None:
    """A, B, C, D and `added_error`, as .mat or .npz by the path's ending."""
    from scipy.io import savemat

    arrays: dict[str, Any] = {"A": model.A, "B": model.B, "C": model.C, "D": model.D, "added_error": model.error}
    with replacing(path) as temporary, temporary.open("wb") as stream:
        if path.suffix.lower() == ".mat":
            savemat(stream, arrays, do_compression=True)
        else:
            np.savez_compressed(stream, **arrays)
