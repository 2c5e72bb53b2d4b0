"""From a study file to a `Study`: the forms that it takes, and what is said when it is wrong."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.study import Study, load_study

CLEAN = """\
# A beam at 25 °C
[model]
kind = "matrices"
file = "matrix files/beam.mat"
operator = "K + s**2*M + alpha*s*D"
input = "B"

[parameters]
tau = { range = [1e-9, 1e-7], scale = "log" }
alpha = [0.5, 1]

[frequency]
band = [10, 2500]
unit = "GHz"

[training]
tolerance = 0.05
"""


@pytest.fixture
def load(tmp_path):
    def load(content=CLEAN, *overrides):
        (path := tmp_path / "ma poutre é.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(path, overrides)

    return load


def test_a_study_gives_its_band_and_its_box_in_the_order_of_the_file(load, tmp_path):
    study = load()
    assert study.band == Band(10, 2500, "GHz")
    assert study.box == Box((Parameter("tau", 1e-9, 1e-7, log=True), Parameter("alpha", 0.5, 1)))
    assert (study.folder, study.training.tolerance, study.training.method) == (tmp_path, 0.05, "tracked")
    assert pickle.loads(pickle.dumps(study)) == study


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("GHz", "ghz").replace('"log"', '"Log"').replace('"matrices"', '"Matrices "'),
        CLEAN.replace('"matrix files/beam.mat"', "'matrix files\\beam.mat'"),
        CLEAN.replace("0.05", '"5e-2"'),
    ],
    ids=["mark", "utf-16", "utf-16 bare", "code page in a comment", "crlf", "case", "windows path", "quoted number"],
)
def test_a_saved_study_is_the_clean_one(content, load):
    assert load(content) == load()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance", "tolerence", "training.tolerence: unknown key. Did you mean 'tolerance'?"),
        ("[training]", "[trainig]", "trainig: unknown key. Did you mean 'training'?"),
        ("tolerance = 0.05", "workers = 2", "training.workers: unknown key here. It belongs in [cluster]"),
        ('input = "B"', 'input = "B"\ntarget = "a.py:f"', 'It belongs in [model] with kind = "python"'),
        ("range =", "rang =", "parameters.tau.rang: unknown key. Did you mean 'range'?"),
        ('"matrices"', '"matrix"', "model.kind: unknown kind 'matrix'. Did you mean 'matrices'?"),
        ('input = "B"', "", "model.input: is missing"),
        ('unit = "GHz"', "", "frequency.unit: is missing"),
        ("[0.5, 1]", "[1, 0.5]", "parameters.alpha: the range is reversed"),
        ("[0.5, 1]", "[1, 1]", "parameters.alpha: the range is empty"),
        ("[0.5, 1]", "[0,5, 1]", "parameters.alpha: must be two numbers, [low, high]. Write decimals with a point"),
        ("[0.5, 1]", "[0.5, inf]", "parameters.alpha: must be a finite number"),
        ("[0.5, 1]", "[false, true]", "parameters.alpha: must be a number, not true or false"),
        ("[1e-9,", "[0,", "parameters.tau: a log scale needs a range above zero"),
        ("[10, 2500]", '[-1, 1]\nscale = "log"', "frequency.band: a log scale needs a range above zero"),
        ("GHz", "mHz", "frequency.unit: mHz would be millihertz"),
        ("GHz", "rpm", "frequency.unit: must be 'Hz', 'kHz'"),
        ("0.05", "5", "training.tolerance: is a relative error: write 0.05 for 5 %"),
        ("0.05", "0", "training.tolerance: must be above 0"),
        ("0.05", "0,05", "line 17: is not valid TOML. Write decimals with a point"),
        ('"GHz"', "GHz", "line 14: is not valid TOML. Put text in quotes"),
        ('"GHz"', "“GHz”", "Use straight quotes"),
        ("matrix files/beam", "C:\\Users\\beam", "write / in paths"),
        ("matrix files/beam", "files\\beam", "a backslash starts an escape"),
        ("alpha = [", "tau = [", "line 10: is not valid TOML. This is given twice"),
        ("alpha = [", "s = [", "parameters.s: 's' already has a meaning"),
        ("s**2", "s^2", "model.operator: found '^' at character 6, where an operator should be. Write ** for a power"),
        ("0.05", "0.05\n[classic]\nsplit = { beta = 2 }", "classic.split.beta: is not a parameter"),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_cause(old, new, message, load):
    assert old in CLEAN
    with pytest.raises(InputError, match=r"ma poutre é\.toml") as refusal:
        load(CLEAN.replace(old, new))
    assert message in str(refusal.value)


def test_a_code_page_outside_comments_is_not_guessed(load):
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load(CLEAN.replace("beam.mat", "poutrée.mat").encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "#" * 2**20, "larger than the limit of 1 MB"),
        (CLEAN + "a = " + "[" * 100_000, "nested too deeply"),
        (CLEAN + "a" + ".a" * 100_000 + " = 1", "more than 32 parts"),
        (CLEAN + "max_solves = " + "9" * 100_000, "number"),
        (CLEAN.replace("alpha = [0.5, 1]", "\n".join(f"p{k} = [0, 1]" for k in range(200))), "the limit is 200"),
        (CLEAN.replace("K +", "K + " * 10_000), "the limit is 20000"),
        (CLEAN.replace("K +", "(" * 5000 + "K" + ")" * 5000 + "+"), "the limit is 32 levels"),
    ],
    ids=["size", "nesting", "dotted key", "digits", "parameters", "length", "depth"],
)
def test_limits(content, message, load):
    with pytest.raises(InputError, match=message) as refusal:
        load(content)
    assert len(str(refusal.value)) < 500


def test_overrides_are_toml_or_else_plain_text(load):
    study = load(
        CLEAN,
        "training.tolerance=1e-3",
        "training.method=classic",
        "parameters.alpha.scale=log",
        "parameters.beta=[1, 2]",
        "model.operator=K + s*M",
        "model.version=2026-01-31",
        "model.constants.rho = 2.5",
        "cluster.walltime=04:00:00",
    )
    assert (study.training.tolerance, study.training.method, study.cluster.walltime) == (1e-3, "classic", "04:00:00")
    assert (study.model.operator, study.model.version, study.model.constants) == ("K + s*M", "2026-01-31", {"rho": 2.5})
    assert study.box.parameters[1:] == (Parameter("alpha", 0.5, 1, log=True), Parameter("beta", 1, 2))


def test_a_version_keeps_its_digits(load):
    assert load(CLEAN, "model.version=1.10").model.version == "1.10"
    assert load(CLEAN.replace("[model]", "[model]\nversion = 1.10")).model.version == "1.10"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("tolerance=1", "--set tolerance=1: write table.key=VALUE"),
        ("training.tolerance", "write table.key=VALUE"),
        ("training.tolerance.x=1", "training.tolerance is not a table"),
        ("training.tol=1", "é.toml: training.tol (from --set): unknown key. Did you mean 'tolerance'?"),
        ("training.tolerance=small", "training.tolerance (from --set): must be a number such as 0.01, a"),
        ("traning.tolerance=0.1", "traning (from --set): unknown key. Did you mean 'training'?"),
    ],
)
def test_a_wrong_override(override, message, load):
    with pytest.raises(InputError) as refusal:
        load(CLEAN, override)
    assert message in str(refusal.value)


VALUES = st.sampled_from(
    [
        "1",
        "-1",
        "0",
        "1e400",
        "nan",
        "true",
        "''",
        "x",
        "[]",
        "[1]",
        "[[1, 2], 3]",
        "['']",
        "{}",
        "{a = [1]}",
        '"\\u0000"',
    ]
)


@pytest.mark.parametrize(
    "model",
    [
        'kind = "matrices"\nfile = "a.mat"\noperator = "A"\ninput = "B"',
        'kind = "python"\ntarget = "a.py:f"',
        'kind = "command"\ncommand = ["a"]',
        'kind = "data"\ntable = "a.csv"',
    ],
    ids=["matrices", "python", "command", "data"],
)
@given(value=VALUES)
def test_any_value_under_any_key_is_taken_or_refused_by_name(model, value, tmp_path_factory):
    (path := tmp_path_factory.mktemp("study") / "study.toml").write_text(
        f"[model]\n{model}\n[frequency]\nband = [1, 2]\nunit = 'Hz'\n"
    )
    study = load_study(path)
    for table in ("model", "frequency", "training", "classic", "cluster"):
        for key in getattr(study, table).known_keys():
            try:
                load_study(path, [f"{table}.{key}={value}"])
            except InputError as error:
                assert f" {table}." in str(error)


def test_a_study_in_code_holds_functions_and_arrays():
    frequency = {"band": np.array([1.0, 2.0]), "unit": "Hz"}
    assert Study(model=abs, frequency=frequency).model.target is abs
    matrix = np.eye(2)
    model = {"kind": "matrices", "matrices": {"A": matrix}, "operator": "s*I - A", "input": "A"}
    assert Study(model=model, frequency=frequency, parameters={"p": (0, 1)}).model.matrices["A"] is matrix
    with pytest.raises(InputError, match=r"^training\.tolerence: unknown key"):
        Study(model=abs, frequency=frequency, training={"tolerence": 0.1})


def test_the_public_studies_load(data):
    assert {load_study(path).model.kind for path in data.glob("*/*.toml")} == {"matrices", "data"}
