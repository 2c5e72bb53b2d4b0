"""Expressions mean what they mean in Python, and nothing in them is ever run."""

import cmath
import re
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.study.expression import canonical, parse

VALUES = {"s": 0.3 + 1.1j, "p": 0.7 + 0.2j}
MATRICES = {"K": np.array([[1.0, 2], [3, 4]]), "M": np.array([[0, 1j], [5, -2]]), "I": np.eye(2)}
PYTHON = {name: getattr(cmath, name) for name in ("sqrt", "exp", "log", "sin", "cos", "pi")} | {"rho": 2.5}


def parsed(text):
    return parse(text, ["K", "M"], ["p"], {"rho": 2.5})


def value(text):
    return sum(term.coefficient(VALUES) * MATRICES[term.matrix] for term in parsed(text))


def joined(*parts):
    return st.tuples(*(st.just(part) if isinstance(part, str) else part for part in parts)).map("".join)


def one_of(*words):
    return st.sampled_from(words)


# Every argument of a root, a logarithm or a power holds a shift that keeps it off the branch cut.
SCALARS = st.recursive(
    one_of("s", "p", "rho", "pi", "2", "0.5", ".25", "3.", "1e-1", "1j", "2.5J"),
    lambda inner: st.one_of(
        joined(inner, one_of("+", " - ", "*", " / "), inner),
        joined(one_of("-", "+"), inner),
        joined("(", inner, ")"),
        joined(one_of("sqrt", "exp", "log", "sin", "cos"), "(0.0137j + ", inner, ")"),
        joined("(0.0137j + ", inner, ")**", one_of("2", "-1", "p", "0.5", "-p**2")),
    ),
    max_leaves=6,
)
SUMS = st.recursive(
    one_of("K", "M", "I"),
    lambda inner: st.one_of(
        joined(inner, one_of(" + ", "-"), inner),
        joined("(", SCALARS, ")*(", inner, ")"),
        joined("(", inner, ")", one_of("*", "/"), "(", SCALARS, ")"),
        joined("-", inner),
    ),
    max_leaves=4,
)


@settings(max_examples=200)
@given(SUMS)
def test_an_expression_has_the_value_that_python_gives_it(text):
    try:
        with np.errstate(all="raise"):
            expected = eval(text, {**PYTHON, **VALUES, **MATRICES})
    except ArithmeticError:
        assume(False)
    assume(np.abs(expected).max() < 1e6)
    np.testing.assert_allclose(value(text), expected, rtol=1e-9, atol=1e-9)


@given(SUMS)
def test_the_canonical_text_means_the_same(text):
    try:
        terms = parsed(text)
    except InputError:
        assume(False)
    np.testing.assert_allclose(value(canonical(terms)), value(text), rtol=1e-9, atol=1e-9)


def test_spaces_and_order_do_not_change_what_identifies_an_expression():
    assert canonical(parsed("K + s**2*p*M")) == canonical(parsed("M * p*s ** 2.0+K")) == "1.0*K + ((s**2.0)*p)*M"
    assert canonical(parsed("K + s**2*p*M")) != canonical(parsed("K - s**2*p*M"))


WORDS = ["__import__", "os", "system", "eval", "exec", "open", "lambda", "__class__", "for", "if", "sqrt", "2.5", "**"]
CODE = st.lists(one_of(*WORDS, *"KMsp1()()+-*/[]{}.,:;='\"\\#@\n ｅ"), max_size=12).map("".join)
ANY_TEXT = st.lists(st.integers(0, 0x2FFF).map(chr), max_size=20).map("".join)
RUNNING = []
sys.addaudithook(
    lambda event, _: RUNNING and event in ("exec", "compile", "import", "open", "os.system") and RUNNING.append(event)
)


@settings(max_examples=400)
@given(st.one_of(CODE, joined("K*", CODE), ANY_TEXT))
def test_any_text_is_parsed_or_refused_and_the_interpreter_runs_none_of_it(text):
    RUNNING[:] = ["watching"]
    try:
        value(text)
    except InputError as error:
        assert len(str(error)) < 400
    finally:
        events, RUNNING[:] = RUNNING[1:], []
    assert events == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()*K", "unknown function '__import__'"),
        ("K.__class__", "found '.' at character 2"),
        ("K + s*MM", "unknown name 'MM': it is no matrix, parameter or constant. Did you mean 'M'?"),
        ("K + i*M", "Write 1j for the imaginary unit"),
        ("K + 2s*M", "A product needs its *"),
        ("K*M", "multiplies the matrices K and M"),
        ("K + s", "the scalar 's' is added to a matrix"),
        ("exp(K)", "not linear in the matrix K"),
        ("s/K", "not linear in the matrix K"),
        ("s*p", "holds no matrix"),
        ("K/(rho - 2.5)", "divides by zero"),
        ("1e999*K", "has no finite value"),
        ("(K + M", "ends where ) should follow"),
        ("9**9**9**9*K", "beyond the limit of 100"),
        ("(((9**99)**99)**99)*K", "has no finite value"),
        ("-" * 5000 + "K", "the limit is 32 levels"),
        ("s" + "**s" * 5000, "the limit is 32 levels"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_expression_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parsed(text)


def test_a_long_sum_is_no_deep_one():
    np.testing.assert_allclose(value("+".join(["p*K"] * 4000)), 4000 * VALUES["p"] * MATRICES["K"])


def test_distributing_a_long_factor_over_many_matrices_is_refused():
    names = [f"A{k}" for k in range(1500)]
    with pytest.raises(InputError, match="multiplied out"):
        parse(f"({'+'.join(['s'] * 5000)})*({'+'.join(names)})", names)


@pytest.mark.parametrize(
    ("text", "real"), [("s**2*p", True), ("1j*1j*s", True), ("sqrt(s)", True), ("1j*s", False), ("sqrt(p)", False)]
)
def test_whether_a_coefficient_is_real(text, real):
    (term,) = parsed(f"{text}*K")
    assert term.coefficient.is_real(Band(1, 2), Box((Parameter("p", -0.01, 1),))) == real
