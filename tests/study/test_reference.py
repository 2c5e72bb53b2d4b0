"""The study's keys never go away, and the docs describe exactly those."""

import re
import tomllib
from pathlib import Path

import pytest

from pmor_dist.study import expression, loading, schema, syntax
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.study.cluster import ClusterSettings, JobqueueSettings
from pmor_dist.study.model import KINDS, Spec
from pmor_dist.text import decoding, tables

DOCS = Path(__file__).parents[2] / "docs"
TABLES = {
    "study": schema.Study,
    "[parameters]": schema.ParameterRange,
    "[frequency]": schema.FrequencySettings,
    "[training]": schema.TrainingSettings,
    "[model]": Spec,
    **{f'kind = "{kind}"': spec for kind, spec in KINDS.items()},
    "[classic]": ClassicSettings,
    "[cluster]": ClusterSettings,
    "[cluster.jobqueue]": JobqueueSettings,
}
# Users' files hold these. Add to them; never remove or rename one.
RELEASED = {
    "study": "model parameters frequency training classic cluster",
    "[parameters]": "range scale",
    "[frequency]": "band unit scale offset",
    "[training]": "tolerance floor max_solves max_sweeps method parallel keep_states",
    "[model]": "kind timeout retries ranks launcher version depends real network impedance "
    "columns existing real_frequencies time_convention",
    'kind = "matrices"': "file example matrices constants operator input output feedthrough norm",
    'kind = "python"': "target sweep",
    'kind = "command"': "command reply templates batch sweep",
    'kind = "data"': "table",
    "[classic]": "frequency_tolerance frequency_start frequency_start_points frequency_test_points margin remove "
    "weight tol_synth reconstruction_degree basis degree pole_unit distance backward_points points split "
    "max_samples max_level haar_grid",
    "[cluster]": "kind workers cores speculate dashboard address queue account walltime memory interface prologue "
    "nodes requeues jobqueue coordinator_walltime coordinator_interface nodes_per_worker",
    "[cluster.jobqueue]": "job_extra_directives job_directives_skip processes python shebang",
}
ELSEWHERE = {"[classic]": "classic.md", "[cluster]": "clusters.md", "[cluster.jobqueue]": "clusters.md"}


def keys_of(table):
    keys = set(TABLES[table].known_keys())
    if table.startswith("kind"):
        return keys - keys_of("[model]")
    return keys | {"kind"} if table == "[model]" else keys


def section(title):
    """The rows of the tables under this heading of the reference, by their first cell."""
    text = (DOCS / "study.md").read_text(encoding="utf-8").split(f"# {title}\n")[1].split("\n#")[0]
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.split("\n") if line.startswith("| "))
    return {first: rest for first, *rest in rows}


@pytest.mark.parametrize("table", TABLES)
def test_the_keys_are_those_released(table):
    assert keys_of(table) == set(RELEASED[table].split())


@pytest.mark.parametrize("table", [table for table in TABLES if table not in ("study", *ELSEWHERE)])
def test_the_reference_has_every_key_with_its_default(table):
    rows = {key.strip("`"): cells for key, cells in section(f"`{table}`").items() if key.startswith("`")}
    assert rows.keys() == keys_of(table)
    for key in rows.keys() - {"kind"}:
        field, written = TABLES[table].model_fields[key], rows[key][0]
        if field.is_required():
            assert written == "required", key
        else:
            default = field.get_default(call_default_factory=True)
            stated = tomllib.loads(f"default = {written.strip('`')}")["default"] if written else None
            assert stated == (list(default) if isinstance(default, tuple) else default), key


@pytest.mark.parametrize("table", ELSEWHERE)
def test_the_other_tables_have_their_own_pages(table):
    code = " ".join(re.findall(r"`[^`\n]+`", (DOCS / ELSEWHERE[table]).read_text(encoding="utf-8")))
    assert keys_of(table) <= set(re.findall(r"\w+", code))


def test_the_stated_limits_are_the_real_ones():
    stated = [int(cells[0].removesuffix(" MB")) for what, cells in section("Limits").items() if what != "what"]
    assert stated == [
        loading.MAX_SIZE / decoding.MEGABYTE,
        decoding.MAX_SIZE / decoding.MEGABYTE,
        tables.MOST_TITLE_LINES,
        schema.MAX_PARAMETERS,
        syntax.MAX_LENGTH,
        expression.MAX_EXPANDED_LENGTH,
        syntax.MAX_DEPTH,
        expression.MAX_POWER,
    ]
