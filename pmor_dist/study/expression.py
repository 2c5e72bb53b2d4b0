"""Matrix expressions, such as `K + s**2*M`, as sums of scalar coefficients times named matrices."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from pmor_dist.errors import InputError
from pmor_dist.study.scalar import FUNCTIONS, ONE, Number, Scalar, Variable, combined
from pmor_dist.study.syntax import SyntaxNode, syntax_tree
from pmor_dist.text.names import shortened, suggestion

IDENTITY = "I"
RESERVED = frozenset({"s", "pi", IDENTITY, *FUNCTIONS})
MAX_POWER = 100
MAX_EXPANDED_LENGTH = 200_000


@dataclass(frozen=True)
class AffineTerm:
    coefficient: Scalar
    matrix: str


def parse(
    text: str, matrices: Collection[str], parameters: Collection[str] = (), constants: Mapping[str, complex] = {}
) -> tuple[AffineTerm, ...]:
    """The expression as a sum of terms, one for each matrix in it, ordered by the matrices' names.

    `s`, `pi` and the identity `I` are always known. A parameter or constant hides a matrix of the same name, and
    constants are replaced by their values. Products are distributed over sums, so `s*(E0 + p*E1)` has two terms.
    Anything that is not linear in the matrices is an `InputError`. The text is never run.
    """
    scalars: dict[str, Scalar] = {name: Number(complex(value)) for name, value in {**constants, "pi": math.pi}.items()}
    scalars |= {name: Variable(name) for name in ("s", *parameters)}
    tree = syntax_tree(text)
    value = _Names(scalars, frozenset({*matrices, IDENTITY})).meaning(tree)
    if isinstance(value, Scalar):
        raise InputError(f"{_quoted(tree)} holds no matrix. Multiply it by one, or by the identity I")
    return tuple(AffineTerm(value[name], name) for name in sorted(value))


def names_in(text: str) -> frozenset[str]:
    """Every name in the expression, except those of functions. This checks its syntax."""

    def names(node: SyntaxNode) -> frozenset[str]:
        return frozenset([node.source]) if node.kind == "name" else frozenset().union(*map(names, node.children))

    return names(syntax_tree(text))


def canonical(terms: Iterable[AffineTerm]) -> str:
    """The text that identifies a parsed expression in a fingerprint."""
    return " + ".join(f"{term.coefficient.text}*{term.matrix}" for term in terms)


_Sum = dict[str, Scalar]


@dataclass(frozen=True)
class _Names:
    scalars: Mapping[str, Scalar]
    matrices: frozenset[str]

    def meaning(self, node: SyntaxNode) -> Scalar | _Sum:
        match node.kind:
            case "number":
                return _finite(Number(complex(node.source)), node)
            case "name":
                return self.named(node.source)
            case "+":
                return self.sum(node)
            case "-":
                return _scaled(self.meaning(node.children[0]), Number(-1 + 0j), ONE, node)
            case "*":
                return self.product(node)
        arguments = [self.scalar(child, node) for child in node.children]
        if node.kind == "**" and isinstance(power := arguments[1], Number) and _size(power.value) > MAX_POWER:
            raise InputError(f"the power in {_quoted(node)} is beyond the limit of {MAX_POWER}")
        return _finite(combined(node.kind, *arguments), node)

    def named(self, name: str) -> Scalar | _Sum:
        if name in self.scalars:
            return self.scalars[name]
        if name in self.matrices:
            return {name: ONE}
        known = [*sorted(self.matrices), *self.scalars]
        hint = "Write 1j for the imaginary unit." if name in ("i", "j") else suggestion(name, known)
        raise InputError(f"unknown name {shortened(name)!r}: it is no matrix, parameter or constant. {hint}")

    def scalar(self, node: SyntaxNode, within: SyntaxNode) -> Scalar:
        value = self.meaning(node)
        if not isinstance(value, Scalar):
            raise InputError(
                f"{_quoted(within)} is not linear in the matrix {min(value)}: "
                "matrices can only be added, and multiplied or divided by scalars"
            )
        return value

    def sum(self, node: SyntaxNode) -> Scalar | _Sum:
        scalars: list[tuple[Scalar, SyntaxNode]] = []
        coefficients: dict[str, list[Scalar]] = defaultdict(list)
        for child in node.children:
            if isinstance(value := self.meaning(child), Scalar):
                scalars.append((value, child))
            else:
                for name, coefficient in value.items():
                    coefficients[name].append(coefficient)
        if scalars and coefficients:
            raise InputError(f"the scalar {_quoted(scalars[0][1])} is added to a matrix. Multiply it by the identity I")
        if scalars:
            return _finite(combined("+", *(value for value, _ in scalars)), node)
        return {name: _finite(combined("+", *terms), node) for name, terms in coefficients.items()}

    def product(self, node: SyntaxNode) -> Scalar | _Sum:
        divisors = [self.scalar(child.children[0], node) for child in node.children if child.kind == "/"]
        factors = [self.meaning(child) for child in node.children if child.kind != "/"]
        sums = [factor for factor in factors if not isinstance(factor, Scalar)]
        if len(sums) > 1:
            raise InputError(
                f"{_quoted(node)} multiplies the matrices {min(sums[0])} and {min(sums[1])}. "
                "Save their product as a matrix of its own, or put a number under `constants`"
            )
        numerator = _finite(combined("*", *(factor for factor in factors if isinstance(factor, Scalar))), node)
        denominator = _finite(combined("*", *divisors), node)
        if denominator == Number(0j):
            raise InputError(f"{_quoted(node)} divides by zero")
        return _scaled(sums[0] if sums else ONE, numerator, denominator, node)


def _scaled(value: Scalar | _Sum, numerator: Scalar, denominator: Scalar, node: SyntaxNode) -> Scalar | _Sum:
    def scaled(scalar: Scalar) -> Scalar:
        return _finite(combined("/", _finite(combined("*", numerator, scalar), node), denominator), node)

    if isinstance(value, Scalar):
        return scaled(value)
    factor = len(numerator.text) + len(denominator.text)
    if sum(factor + len(term.text) for term in value.values()) > MAX_EXPANDED_LENGTH:
        raise InputError(f"{_quoted(node)}, multiplied out, is beyond the limit of {MAX_EXPANDED_LENGTH} characters")
    return {name: scaled(term) for name, term in value.items()}


def _finite(scalar: Scalar, node: SyntaxNode) -> Scalar:
    if isinstance(scalar, Number) and not cmath.isfinite(scalar.value):
        raise InputError(f"{_quoted(node)} has no finite value")
    return scalar


def _size(value: complex) -> float:
    return max(abs(value.real), abs(value.imag))


def _quoted(node: SyntaxNode) -> str:
    return repr(shortened(node.source))
