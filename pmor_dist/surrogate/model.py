"""The trained model, as users call it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, SurrogateWarning
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.part import Part, owners_of, part_at
from pmor_dist.surrogate.record import Record, Traits

Parameters: TypeAlias = Mapping[str, ArrayLike] | ArrayLike | None

_SLACK = 1e-9
_VALUES_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
    """A frequency response over a band and a box of parameters. `summary` says how far it can be trusted."""

    band: Band
    box: Box
    parts: tuple[Part, ...]
    traits: Traits
    record: Record
    summary: dict[str, Any] = field(default_factory=dict)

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
        """The response at frequencies in the band's unit, which may be complex.

        One point, as a dict or a vector, gives (frequencies, outputs, inputs). An array (n, parameters), or a dict of
        arrays, gives (n, frequencies, outputs, inputs).
        """
        s = self._to_s(frequencies)
        u = self._to_cube(parameters)
        values = self._evaluate(s, np.atleast_2d(u))
        return values if u.ndim == 2 else values[0]

    def poles(self, parameters: Parameters = None) -> Array:
        """The resonances in the s-plane at one point, without the smooth remainder: (k,)."""
        return self._resonances(self._one_point(parameters))[0]

    def residues(self, parameters: Parameters = None) -> Array:
        """The residues that belong to `poles`: (k, outputs, inputs)."""
        return self._resonances(self._one_point(parameters))[1]

    def gradient(self, frequencies: ArrayLike, parameters: Parameters) -> Array:
        """The derivatives at one point by each parameter in its unit: (parameters, frequencies, outputs, inputs)."""
        s, u = self._to_s(frequencies), self._one_point(parameters)
        part, step = part_at(self.parts, u), 1e-5
        moves = step * np.eye(len(u))
        # Kernel sums carry round-off near 1e-10, which a wider step with a fourth-order stencil keeps out.
        near, far = (part(s, u + k * moves) - part(s, u - k * moves) for k in (1, 2))
        stretch = np.diag(self.box.from_cube(u + moves) - self.box.from_cube(u - moves))
        return np.asarray((8 * near - far) / (6 * stretch[:, None, None, None]))

    def at(self, parameters: Parameters = None) -> PoleResidue:
        """The whole response at one point as a function of s, the remainder included."""
        u = self._one_point(parameters)
        return part_at(self.parts, u).at(u)

    def _resonances(self, u: Array) -> tuple[Array, Array]:
        return part_at(self.parts, u).resonances_at(u)

    def _evaluate(self, s: Array, u: Array) -> Array:
        values = np.empty((len(u), len(s), *self.shape), dtype=complex)
        owners = owners_of(self.parts, u)
        width = min(max(len(s), 1), 4096)
        height = max(1, min(_VALUES_AT_ONCE // (width * self.shape[0] * self.shape[1]), 256))
        for index, part in enumerate(self.parts):
            owned = np.flatnonzero(owners == index)
            for top in range(0, len(owned), height):
                rows = owned[top : top + height]
                for left in range(0, len(s), width):
                    values[rows, left : left + width] = part(s[left : left + width], u[rows])
        return values

    def _to_s(self, frequencies: ArrayLike) -> Array:
        f = np.atleast_1d(_numbers(frequencies, complex, "frequencies"))
        if f.ndim != 1:
            raise InputError(f"frequencies must be a number or a vector, not an array of shape {f.shape}")
        band = self.band
        inside = (f.real >= band.low - _SLACK * abs(band.low)) & (f.real <= band.high + _SLACK * abs(band.high))
        if not inside.all():
            _warn(f"frequency {f.real[~inside][0]:g} is outside the band, {band.low:g} to {band.high:g} {band.unit}")
        return band.to_s(f)

    def _one_point(self, parameters: Parameters) -> Array:
        u = self._to_cube(parameters)
        if u.ndim != 1:
            raise InputError(f"one parameter point is needed here, not {len(u)}")
        return u

    def _to_cube(self, parameters: Parameters) -> Array:
        points = _points(self.box, parameters)
        for parameter, values in zip(self.box.parameters, np.atleast_2d(points).T, strict=True):
            if parameter.log and np.any(values <= 0):
                raise InputError(f"{parameter.name} has a log scale and must be positive, not {values.min():g}")
            outside = np.abs(parameter.to_cube(values)) > 1 + _SLACK
            if outside.any():
                span = f"{parameter.low:g} to {parameter.high:g}"
                _warn(f"{parameter.name} = {values[outside][0]:g} is outside its range, {span}")
        return self.box.to_cube(points)


def _points(box: Box, parameters: Parameters) -> Array:
    """The user's parameters as an array (d,) or (n, d)."""
    names = ", ".join(box.names) or "none"
    if parameters is None or isinstance(parameters, Mapping):
        given = parameters or {}
        if unknown := [str(name) for name in given if name not in box.names]:
            raise InputError(f"unknown parameter {', '.join(unknown)}; the surrogate's parameters are: {names}")
        if missing := [name for name in box.names if name not in given]:
            raise InputError(f"no value for the parameter {', '.join(missing)}")
        columns = [_numbers(given[name], float, name) for name in box.names]
        if len({column.shape for column in columns if column.ndim}) > 1:
            raise InputError("the parameters' arrays differ in length")
        points = np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.zeros(0)
    else:
        points = np.atleast_1d(_numbers(parameters, float, "parameters"))
    if points.ndim > 2 or points.shape[-1] != box.dimension:
        d = box.dimension
        raise InputError(f"parameters must have the shape ({d},) or (n, {d}), in the order {names}; got {points.shape}")
    return points


def _numbers(values: ArrayLike, dtype: type, name: str) -> Array:
    try:
        if dtype is float and np.iscomplexobj(values):
            raise TypeError("complex values")
        array: Array = np.asarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {'real ' if dtype is float else ''}numbers ({error})") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array


def _warn(message: str) -> None:
    warnings.warn(f"{message}: the error claim does not hold there", SurrogateWarning, stacklevel=4)
