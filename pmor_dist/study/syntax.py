"""The grammar of expressions: from text to a tree. Nothing here knows what a name means."""

import re
import unicodedata
from dataclasses import dataclass

from pmor_dist.errors import InputError
from pmor_dist.study.scalar import FUNCTIONS
from pmor_dist.text.names import shortened, suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 32

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[jJ]?)|(?P<name>{NAME.pattern})|\*\*|\S"
)
_TYPOGRAPHY = str.maketrans("−–×·", "--**")
_NO_TRANSPOSE = "There is no transpose: save the transposed matrix, or leave `output` out to get `input` transposed."
_HINTS = {
    "^": "Write ** for a power.",
    "@": "Matrices cannot be multiplied: save their product as a matrix of its own.",
    ",": "Write decimals with a point; functions take one argument.",
    "'": _NO_TRANSPOSE,
    ".": _NO_TRANSPOSE,
    "[": "Use round brackets.",
    "{": "Use round brackets.",
}


@dataclass(frozen=True)
class SyntaxNode:
    """`kind` is "number", "name", "+", "-" (negation), "*", "/" (reciprocal, in a product), "**" or a function."""

    kind: str
    source: str
    children: tuple["SyntaxNode", ...] = ()


def syntax_tree(text: str) -> SyntaxNode:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    if not text.strip():
        raise InputError("the expression is empty")
    return _Parser(unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)).whole()


class _Parser:
    """Recursive descent with Python's precedence. Sums and products are flat, so only nesting counts as depth."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
        self.depth = 0

    @property
    def ahead(self) -> str:
        return self.tokens[self.position].group() if self.position < len(self.tokens) else ""

    def take(self, *symbols: str) -> str:
        symbol = self.ahead if self.ahead in symbols else ""
        self.position += bool(symbol)
        return symbol

    def node(self, kind: str, first: int, *children: SyntaxNode) -> SyntaxNode:
        return SyntaxNode(kind, self.text[self.tokens[first].start() : self.tokens[self.position - 1].end()], children)

    def whole(self) -> SyntaxNode:
        tree = self.sum()
        if self.ahead:
            raise self.unexpected("an operator")
        return tree

    def sum(self) -> SyntaxNode:
        first, terms = self.position, [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else SyntaxNode("-", term.source, (term,)))
        return self.node("+", first, *terms) if len(terms) > 1 else terms[0]

    def product(self) -> SyntaxNode:
        first, factors = self.position, [self.factor()]
        while symbol := self.take("*", "/"):
            factor = self.factor()
            factors.append(factor if symbol == "*" else SyntaxNode("/", factor.source, (factor,)))
        return self.node("*", first, *factors) if len(factors) > 1 else factors[0]

    def factor(self) -> SyntaxNode:
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression is nested too deeply; the limit is {MAX_DEPTH} levels")
        self.depth += 1
        first = self.position
        if sign := self.take("+", "-"):
            result = self.factor() if sign == "+" else self.node("-", first, self.factor())
        else:
            result = self.atom()
            if self.take("**"):
                result = self.node("**", first, result, self.factor())
        self.depth -= 1
        return result

    def atom(self) -> SyntaxNode:
        if self.take("("):
            return self.bracketed()
        first, word = self.position, self.ahead
        kind = self.tokens[first].lastgroup if word else None
        if kind is None:
            raise self.unexpected("a name, a number or (")
        self.position += 1
        if word in FUNCTIONS:
            if not self.take("("):
                raise InputError(f"{word} is a function: write {word}(…)")
            return self.node(word, first, self.bracketed())
        if kind == "name" and self.ahead == "(":
            raise InputError(
                f"unknown function {shortened(word)!r}. {suggestion(word, FUNCTIONS)} A product needs its *"
            )
        return self.node(kind, first)

    def bracketed(self) -> SyntaxNode:
        inner = self.sum()
        if not self.take(")"):
            raise self.unexpected(")")
        return inner

    def unexpected(self, wanted: str) -> InputError:
        if not self.ahead:
            return InputError(f"the expression ends where {wanted} should follow")
        token, hint = self.tokens[self.position], _HINTS.get(self.ahead, "")
        if token.lastgroup or self.ahead == "(":
            hint = "Write 1j for the imaginary unit." if self.ahead == "i" else "A product needs its *."
        found = f"found {shortened(self.ahead)!r} at character {token.start() + 1}"
        return InputError(f"{found}, where {wanted} should be. {hint}".rstrip(". "))
