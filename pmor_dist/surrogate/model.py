"""The trained model, as users call it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, SurrogateWarning
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.differences import central_slopes
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.arguments import Parameters, finite_numbers, points_in
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.error_bars import Calibration, error_bars
from pmor_dist.surrogate.part import Part, owners_of, part_at
from pmor_dist.surrogate.record import Record, Traits
from pmor_dist.surrogate.resonances import resonance_table

_SLACK = 1e-9
_VALUES_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
    """A frequency response over a band and a box of parameters, as `train` and `load` return it.

    Call it to evaluate it. Outside the band or the box, its methods give a `SurrogateWarning`.

    Attributes
    ----------
    shape : (int, int)
        The numbers of outputs and inputs.
    summary : dict
        How far it can be trusted: the "state", the "error_estimate" and the other fields of `pmor-dist status --json`.

    Examples
    --------
    The examples here use the oscillator 1 / (s² + 0.2 s + k) from the example of `train`.

    >>> surrogate = pmor_dist.load("oscillator.run")
    >>> surrogate.shape
    (1, 1)
    >>> surrogate.summary["error_estimate"] < surrogate.summary["tolerance"]
    True
    """

    band: Band
    box: Box
    parts: tuple[Part, ...]
    traits: Traits
    record: Record
    summary: dict[str, Any] = field(default_factory=dict)
    calibration: Calibration | None = None

    def __repr__(self) -> str:
        outputs, inputs = self.shape
        return (
            f"<Surrogate {outputs} × {inputs}, {self.band.low:g} to {self.band.high:g} {self.band.unit}, "
            f"parameters ({', '.join(self.box.names)}), {self.summary.get('state', 'in training')}>"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return self.parts[0].shape

    def __call__(self, frequencies: ArrayLike, parameters: Parameters = None) -> Array:
        """Evaluate the response.

        Parameters
        ----------
        frequencies : float or array_like, shape (m,)
            In the band's unit. They may be complex.
        parameters : dict or array_like, optional
            One point, by name or as a vector in the study's order; or n points, as a dict of arrays or an array
            (n, parameters). A DataFrame, a Series or a structured array is read by name. Omit it if the study has no
            parameters.

        Returns
        -------
        ndarray of complex
            Of shape (m, outputs, inputs) for one point, and (n, m, outputs, inputs) for n points.

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> np.allclose(surrogate(1.0, {"k": 1.5}), 1 / (0.5 + 0.2j), rtol=1e-3)
        True
        >>> surrogate(np.linspace(0.5, 2, 50), {"k": [1.2, 1.4, 1.6]}).shape
        (3, 50, 1, 1)
        """
        s = self._to_s(frequencies)
        u = self._to_cube(parameters)
        values = self._as_solver(self._evaluate(s, np.atleast_2d(u)))
        return values if u.ndim == 2 else values[0]

    def error(self, frequencies: ArrayLike, parameters: Parameters = None) -> Array:
        """An error bar for each value of the response: about nine in ten true errors |Ŷ − Y| are smaller.

        The bars are calibrated on solves that the surrogate has not learnt from, and grow outside the box and the band.
        A surrogate without a calibration, such as one whose training was interrupted, has flat bars from its estimate.

        Parameters
        ----------
        frequencies : float or array_like, shape (m,)
            In the band's unit. They may be complex.
        parameters : dict or array_like, optional
            One point or n points, as for calling the surrogate.

        Returns
        -------
        ndarray of float
            Of the response's shape and in its unit. Infinite if the surrogate has no error estimate.

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> bars = surrogate.error(np.linspace(0.5, 2, 50), {"k": 1.5})
        >>> bars.shape, bool(bars.max() < 1e-3)
        ((50, 1, 1), True)
        """
        s, u = self._to_s(frequencies), self._to_cube(parameters)
        bars = self._tabulate(self._bars, s, np.atleast_2d(u), float)
        return bars if u.ndim == 2 else bars[0]

    def resonances(self, parameters: Parameters = None) -> Array | list[Array]:
        """The peaks in the band, as a table.

        Parameters
        ----------
        parameters : dict or array_like, optional
            One point or n points, as for calling the surrogate.

        Returns
        -------
        record array, or a list of one for each of n points
            A row for each peak, by rising "frequency": that of the undamped mode, in the band's unit. "damping" is the
            damping ratio, "Q" is 1 / (2 · damping), and "height" the largest entry of |Y| at that frequency.

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> table = surrogate.resonances({"k": 1.44})
        >>> table["frequency"].round(2), table["Q"].round(1), table["height"].round(1)
        (array([1.2]), array([6.]), array([4.2]))
        """
        u = self._to_cube(parameters)
        owned = [(part_at(self.parts, point), point) for point in np.atleast_2d(u)]
        tables = [resonance_table(self.band, *part.resonances_at(point), part.at(point)) for part, point in owned]
        return tables if u.ndim == 2 else tables[0]

    def poles(self, parameters: Parameters = None) -> Array:
        """The resonances at one point, without the poles of the smooth remainder.

        Parameters
        ----------
        parameters : dict or array_like, optional
            One point, by name or as a vector in the study's order. Omit it if the study has no parameters.

        Returns
        -------
        ndarray of complex, shape (k,)
            Points of the s-plane, by rising imaginary part. Those outside the band are rough.

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> surrogate.poles({"k": 1.45}).round(3)
        array([-0.1-1.2j, -0.1+1.2j])
        """
        return self._resonances(self._one_point(parameters))[0]

    def residues(self, parameters: Parameters = None) -> Array:
        """The residues at one point, in the order of `poles`.

        Parameters
        ----------
        parameters : dict or array_like, optional
            One point, by name or as a vector in the study's order. Omit it if the study has no parameters.

        Returns
        -------
        ndarray of complex, shape (k, outputs, inputs)
            The R of each term R / (s − pole).

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> np.allclose(surrogate.residues({"k": 1.45})[:, 0, 0], [-1 / 2.4j, 1 / 2.4j], rtol=1e-3)
        True
        """
        return self._resonances(self._one_point(parameters))[1]

    def gradient(self, frequencies: ArrayLike, parameters: Parameters) -> Array:
        """The derivatives of the response by the parameters, from fourth-order central differences.

        The tolerance does not bound their relative error, which is typically three times that of the response.

        Parameters
        ----------
        frequencies : float or array_like, shape (m,)
            In the band's unit. They may be complex.
        parameters : dict or array_like
            One point or n points, as for calling the surrogate.

        Returns
        -------
        ndarray of complex, shape (parameters, m, outputs, inputs)
            The derivative by each parameter in its own unit, also where its scale is logarithmic. For n points
            there is a first axis over them.

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> np.allclose(surrogate.gradient(1.0, {"k": 1.5}), -1 / (0.5 + 0.2j) ** 2, rtol=1e-3)
        True
        """
        s, u = self._to_s(frequencies), self._to_cube(parameters)
        points = np.atleast_2d(u)
        slopes = np.zeros((*points.shape, len(s), *self.shape), dtype=complex)
        for index, point in enumerate(points if slopes.size else ()):
            stretch = np.diag(central_slopes(self.box.from_cube, point, 1e-3))
            slopes[index] = part_at(self.parts, point).slopes(s, point) / stretch[:, None, None, None]
        return self._as_solver(slopes if u.ndim == 2 else slopes[0])

    def at(self, parameters: Parameters = None) -> PoleResidue:
        """The whole response at one point as a rational function, the remainder included.

        Parameters
        ----------
        parameters : dict or array_like, optional
            One point, by name or as a vector in the study's order. Omit it if the study has no parameters.

        Returns
        -------
        PoleResidue
            A function of s, not of the frequency: it maps an array (m,) to (m, outputs, inputs).

        Examples
        --------
        >>> surrogate = pmor_dist.load("oscillator.run")
        >>> response = surrogate.at({"k": 1.5})
        >>> np.allclose(response(np.array([1j])), surrogate(1.0, {"k": 1.5}))
        True
        """
        u = self._one_point(parameters)
        return part_at(self.parts, u).at(u)

    def _resonances(self, u: Array) -> tuple[Array, Array]:
        return part_at(self.parts, u).resonances_at(u)

    def _evaluate(self, s: Array, u: Array) -> Array:
        return self._tabulate(lambda part, s, u: part(s, u), s, u, complex)

    def _bars(self, part: Part, s: Array, u: Array) -> Array:
        return error_bars(part, self.band, s, u, self.calibration or Claim.of(self.summary))

    def _tabulate(self, function: Callable[[Part, Array, Array], Array], s: Array, u: Array, dtype: type) -> Array:
        """The function of each point's own part at all pairs of s and u, in pieces of bounded size."""
        values: Array = np.empty((len(u), len(s), *self.shape), dtype=dtype)
        owners = owners_of(self.parts, u)
        width = min(max(len(s), 1), 4096)
        height = max(1, min(_VALUES_AT_ONCE // (width * self.shape[0] * self.shape[1]), 256))
        for index, part in enumerate(self.parts):
            owned = np.flatnonzero(owners == index)
            for top in range(0, len(owned), height):
                rows = owned[top : top + height]
                for left in range(0, len(s), width):
                    values[rows, left : left + width] = function(part, s[left : left + width], u[rows])
        return values

    def _to_s(self, frequencies: ArrayLike) -> Array:
        f = np.atleast_1d(finite_numbers(frequencies, complex, "frequencies"))
        if f.ndim != 1:
            raise InputError(f"frequencies must be a number or a vector, not an array of shape {f.shape}")
        band = self.band
        inside = (f.real >= band.low - _SLACK * abs(band.low)) & (f.real <= band.high + _SLACK * abs(band.high))
        if band.oscillatory and f.imag.any() and not f.real.any():
            _warn(f"frequency {f[f.imag != 0][0].imag:g}j is imaginary (give frequencies in {band.unit}, not s)")
        elif not inside.all():
            _warn(f"frequency {f.real[~inside][0]:g} is outside the band, {band.low:g} to {band.high:g} {band.unit}")
        return band.to_s(f.conj() if self.traits.conjugated else f)

    def _as_solver(self, values: Array) -> Array:
        return values.conj() if self.traits.conjugated else values

    def _one_point(self, parameters: Parameters) -> Array:
        u = self._to_cube(parameters)
        if u.ndim != 1:
            raise InputError(f"one parameter point is needed here, not {len(u)}")
        return u

    def _to_cube(self, parameters: Parameters) -> Array:
        points = points_in(self.box, parameters)
        for parameter, values in zip(self.box.parameters, np.atleast_2d(points).T, strict=True):
            if parameter.log and np.any(values <= 0):
                raise InputError(f"{parameter.name} has a log scale and must be positive, not {values.min():g}")
            outside = np.abs(parameter.to_cube(values)) > 1 + _SLACK
            if outside.any():
                span = f"{parameter.low:g} to {parameter.high:g}"
                _warn(f"{parameter.name} = {values[outside][0]:g} is outside its range, {span}")
        return self.box.to_cube(points)


def _warn(message: str) -> None:
    warnings.warn(f"{message}: the error claim does not hold there", SurrogateWarning, stacklevel=4)
