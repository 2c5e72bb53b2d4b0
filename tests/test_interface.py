"""What is public must keep working for good: a name may be added here, but never taken away."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

import pmor_dist
from pmor_dist.cli.program import program

ROOT = Path(__file__).parent.parent
FUNCTIONS = {
    "load": "path",
    "train": "study run workers client same_model retry_failed",
    "validate": "run study points workers client",
}
NAMES = [*FUNCTIONS, "InputError", "PmorError", "Study", "Surrogate", "SurrogateWarning", "plot", "state_space"]
COMMANDS = {
    "init": "",
    "check": "--workers --set",
    "train": "--run --workers --set --same-model --retry-failed --json",
    "submit": "--run --workers --set --same-model --retry-failed --dry-run --json",
    "status": "--json",
    "validate": "--points --study --workers --json",
    "eval": "--param --points --frequencies --error -o --output",
    "report": "-o --output",
    "export": "-o --output --param --passive",
}
FIXTURE = ROOT / "tests/fixtures/format_1/study.run"


def test_the_python_interface():
    assert sorted(NAMES) == sorted(pmor_dist.__all__) == dir(pmor_dist)
    assert all(getattr(pmor_dist, name).__doc__ for name in NAMES)
    assert {name: " ".join(inspect.signature(getattr(pmor_dist, name)).parameters) for name in FUNCTIONS} == FUNCTIONS
    assert not hasattr(pmor_dist, "trian")
    assert (Path(pmor_dist.__file__).parent / "py.typed").exists()


def test_the_commands_and_their_flags():
    context = click.Context(program)
    found = {name: program.get_command(context, name).params for name in program.list_commands(context)}
    flags = {name: {flag for one in found[name] for flag in one.opts if flag[0] == "-"} for name in found}
    assert flags == {name: set(words.split()) for name, words in COMMANDS.items()}


def test_the_docs_name_all_of_it():
    python, commands = ((ROOT / "docs" / page).read_text() for page in ("python.md", "commands.md"))
    assert [name for name in NAMES if not re.search(rf"\| `{name}\b", python)] == []
    flags = {flag for words in COMMANDS.values() for flag in words.split()}
    assert [word for word in [*COMMANDS, *flags] if not re.search(rf"[` \[]{word}\b", commands)] == []
    assert [field for field in pmor_dist.load(FIXTURE).summary if f"`{field}`" not in commands] == []


@pytest.mark.parametrize(
    ("words", "needed", "unwanted"),
    [
        (["-m", "pmor_dist", "--help"], "click", {"dask", "distributed", "numpy", "pydantic"}),
        (["-m", "pmor_dist", "status", FIXTURE], "numpy", {"dask", "distributed"}),
        (
            ["-c", f"import pmor_dist; pmor_dist.load({str(FIXTURE)!r})(1, [0.1])"],
            "numpy",
            {"dask", "distributed", "pydantic", "scipy.stats", "mpi4py"},
        ),
    ],
    ids=["help", "status", "load"],
)
def test_light_uses_import_nothing_heavy(words, needed, unwanted):
    done = subprocess.run([sys.executable, "-X", "importtime", *words], capture_output=True, text=True, check=True)
    modules = set(done.stderr.split())
    assert needed in modules
    assert not unwanted & modules
