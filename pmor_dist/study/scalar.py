"""Scalar expressions: the coefficients of a model's matrices."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box

# Adding 0j turns an imaginary part of −0 into +0, so that sqrt(-4) is 2j however the −4 came about.
FUNCTIONS: dict[str, Callable[..., complex]] = {
    "sqrt": lambda z: cmath.sqrt(z + 0j),
    "exp": cmath.exp,
    "log": lambda z: cmath.log(z + 0j),
    "sin": cmath.sin,
    "cos": cmath.cos,
}
_OPERATIONS: dict[str, Callable[..., complex]] = FUNCTIONS | {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": lambda numerator, denominator: numerator / denominator,
    "**": lambda base, exponent: (base + 0j) ** exponent,
}


class Scalar(ABC):
    """A function of s and the parameters. It can be pickled, compared and hashed."""

    def __call__(self, values: Mapping[str, complex]) -> complex:
        """The value for {"s": s, name: value, ...}; NaN where there is no finite one, as for 1/s at 0."""
        try:
            value = self.value_at(values)
        except (ArithmeticError, ValueError):
            return complex(math.nan, math.nan)
        return value if cmath.isfinite(value) else complex(math.nan, math.nan)

    @abstractmethod
    def value_at(self, values: Mapping[str, complex]) -> complex: ...

    @property
    @abstractmethod
    def text(self) -> str:
        """A spelling that spaces and the order of terms or factors do not change. Stored runs depend on it."""

    @property
    @abstractmethod
    def names(self) -> frozenset[str]:
        """The variables that it depends on."""

    def is_real(self, band: Band, box: Box) -> bool:
        """Whether f(s̄) is the conjugate of f(s) throughout the band and the box.

        It is tried, not read off the formula: `1j*1j*s` is real, and `sqrt(p)` is not if p can be negative.
        """
        random = np.random.default_rng(0)
        # Half of the coordinates land on a bound, where an argument is likeliest to have changed its sign.
        cube = np.clip(random.uniform(-2, 2, (64, box.dimension + 1)), -1, 1)
        for s, point in zip(band.line((cube[:, 0] + 1) / 2).tolist(), box.from_cube(cube[:, 1:]), strict=True):
            values = box.named(point.tolist())
            value, mirrored = self({**values, "s": s}), self({**values, "s": s.conjugate()})
            if abs(value - mirrored.conjugate()) > 1e-14 * abs(value):
                return False
        return True


@dataclass(frozen=True)
class Number(Scalar):
    value: complex

    def value_at(self, values: Mapping[str, complex]) -> complex:
        return self.value

    @property
    def text(self) -> str:
        real, imaginary = self.value.real + 0.0, self.value.imag
        if imaginary:
            return f"({real!r}{imaginary:+}j)"
        return repr(real) if real >= 0 else f"({real!r})"

    @property
    def names(self) -> frozenset[str]:
        return frozenset()


@dataclass(frozen=True)
class Variable(Scalar):
    name: str

    def value_at(self, values: Mapping[str, complex]) -> complex:
        return complex(values[self.name])

    @property
    def text(self) -> str:
        return self.name

    @property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])


@dataclass(frozen=True)
class Operation(Scalar):
    symbol: str
    arguments: tuple[Scalar, ...]

    def value_at(self, values: Mapping[str, complex]) -> complex:
        return _OPERATIONS[self.symbol](*[argument.value_at(values) for argument in self.arguments])

    @cached_property
    def text(self) -> str:
        inner = self.symbol.join(argument.text for argument in self.arguments)
        return f"{self.symbol}({inner})" if self.symbol in FUNCTIONS else f"({inner})"

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(argument.names for argument in self.arguments))


ONE = Number(1 + 0j)


def combined(symbol: str, *arguments: Scalar) -> Scalar:
    """The operation on these arguments, worked out if they are all numbers."""
    if symbol == "*":
        arguments = tuple(argument for argument in arguments if argument != ONE) or (ONE,)
    if symbol in ("+", "*"):
        arguments = tuple(sorted(arguments, key=lambda argument: argument.text))
        if len(arguments) == 1:
            return arguments[0]
    if symbol == "/" and arguments[1] == ONE:
        return arguments[0]
    operation = Operation(symbol, arguments)
    return operation if operation.names else Number(operation({}))
