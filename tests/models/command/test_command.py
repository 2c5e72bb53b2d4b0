"""Real programs as solvers: what they are given, and what becomes of them when they fail."""

import math
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import ModelChangedError
from pmor_dist.models.processes.launch import launcher_words
from pmor_dist.models.protocol import SolveError
from pmor_dist.numerics.band import Band
from pmor_dist.training.tasks.solving import Caller
from tests.support.programs.processes import wait_until

GHZ = 2e9j * math.pi
A = {"a": 0.1 + 0.2}
PREAMBLE = "import json, os, sys\nrequest = json.load(open(sys.argv[1]))\n"
ECHO = f"""{PREAMBLE}
json.dump({{"real": [request["s"], [request["frequency"], request["parameters"]["a"]]], "imag": [[1, 2], [3, 4]]}},
          open(sys.argv[2], "w"))
"""
ONE = """echo '{"real": 1, "imag": 0}' > reply.json"""


def shell(script, *arguments):
    return ["sh", "-c", script, "sh", *map(str, arguments)]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_request_holds_s_the_frequency_and_the_parameters(solver):
    (solution,) = solver(ECHO).solve([7 + 2 * GHZ], A)
    np.testing.assert_allclose(solution.output, [[7 + 1j, 4e9 * math.pi + 2j], [2 + 3j, A["a"] + 4j]], rtol=1e-15)
    assert solution.sketch is None


def test_each_solve_has_a_new_scratch_folder_that_is_removed(solver, folder, tmp_path):
    log = tmp_path / "folders.txt"
    running = solver(command=shell(f'test ! -e litter && touch litter && pwd >> "$1" && {ONE}', log))
    running.solve([GHZ, 2 * GHZ], A)
    first, second = map(Path, log.read_text().split())
    assert first != second and not first.exists() and not second.exists()
    assert first.parent.stat().st_mode & 0o077 == 0
    running.close()
    assert not first.parent.exists() and not any(folder.iterdir())


def test_no_shell_reads_the_words(solver, tmp_path):
    word = "$(echo x); * 'a b' `id`"
    solver(command=shell(f'printf %s "$2" > "$1"; {ONE}', tmp_path / "word", word)).solve([GHZ], A)
    assert (tmp_path / "word").read_text() == word


def test_a_batch_is_one_start(solver, tmp_path):
    script = f"""{PREAMBLE}
print(len(request["s"]), file=open({str(tmp_path / "starts")!r}, "a"))
json.dump({{"real": request["frequency"], "imag": [s[1] for s in request["s"]]}}, open(sys.argv[2], "w"))
"""
    frequencies = np.array([3, 1, 2, 4.0])
    solutions = solver(script, batch=3).solve(list(GHZ * frequencies), A)
    np.testing.assert_allclose([one.output[0, 0] for one in solutions], frequencies * (1 + GHZ))
    assert (tmp_path / "starts").read_text().split() == ["3", "1"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_is_filled_in_with_all_digits(encoding, solver, folder, tmp_path):
    (folder / "input decks").mkdir()
    deck = "* réglé\r\nR {{a}} {{{ a }}*2} {{1, 2}}\r\n.ac {{count}} {{frequency}}\r\n"
    (folder / "input decks/a.cir").write_bytes(deck.encode(encoding))
    command = shell(f'cp "$1" "$2"; {ONE}', "input decks/a.cir", tmp_path / "seen")
    solver(command=command, templates=["input decks\\a.cir"]).solve([2 * GHZ], A)
    seen = (tmp_path / "seen").read_bytes().decode("cp1252" if encoding == "cp1252" else "utf-8")
    assert seen == "* réglé\nR 0.30000000000000004 {0.30000000000000004*2} {{1, 2}}\n.ac 1 2.0\n"


def test_fields_in_the_command_itself(solver):
    command = shell('a=${1#a=}; shift; for f; do echo "$f $a"; done > out.txt', "a={{a}}", "{{s_imag}}")
    solutions = solver(command=command, reply="out.txt", batch=2).solve([GHZ, 2 * GHZ], {"a": 0.5})
    np.testing.assert_allclose([one.output[0, 0] for one in solutions], [GHZ.imag + 0.5j, 2 * GHZ.imag + 0.5j])


def test_the_program_finds_its_files_and_spares_those_of_a_run_by_hand(solver, folder):
    files = {"mesh.txt": "2", "lib/part.txt": "3", "reply.json": "stale", "last.txt": "mine"}
    files["run it"] = """#!/bin/sh
echo "{\\"real\\": $(cat "${1#--mesh=}"), \\"imag\\": $(cat lib/part.txt)}" > reply.json; echo new > "$3"
"""
    (folder / "lib").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "run it").chmod(0o755)
    running = solver(command=["./run it", "--mesh=mesh.txt", "-o", "last.txt", "{request}"], depends=["lib"])
    assert running.solve([GHZ], A)[0].output == 2 + 3j
    assert {name: (folder / name).read_text() for name in files} == files


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (
            "seq 1000; echo no licence >&2; exit 3",
            r"(?s)exited with status 3.*last output:\n9\d\d\n.*1000\nno licence$",
        ),
        ("kill -SEGV $$", "was ended by signal 11"),
        ("touch result.csv; echo done", r"(?s)wrote no reply\.json .*request\.json, result\.csv.*done"),
        ("echo '{\"real\": ' > reply.json", r"(?s)The reply reply\.json: is not valid JSON.*It printed nothing"),
        ("""echo '{"real": NaN, "imag": 0}' > reply.json; echo diverged""", "(?s)holds NaN.*diverged"),
        (f"{ONE}; exit 1", "exited with status 1"),
        ("LC_ALL=C cat mesh.txt", "under `depends`"),
        ("read answer", "exited with status 1"),
    ],
)
def test_a_failure_shows_the_cause_and_the_last_output(script, message, solver):
    with pytest.raises(SolveError, match=message):
        solver(command=shell(script)).solve([GHZ], A)


def test_the_timeout_ends_all_that_the_program_started_and_the_solver_goes_on(solver, tmp_path):
    pids = tmp_path / "pids"
    script = f"""if test -e "$1"; then {ONE}; exit; fi
trap '' TERM; sleep 600 & echo $! >> "$1"; setsid sleep 600 & echo $! $$ >> "$1"; echo meshing; wait"""
    running = solver(command=shell(script, pids), timeout=2)
    with pytest.raises(SolveError, match=r"(?s)timeout of 2 s.*meshing"):
        running.solve([GHZ], A)
    assert [is_gone(int(pid)) for pid in pids.read_text().split()] == [True] * 3
    assert running.solve([GHZ], A)[0].output == 1


def test_nothing_outlives_a_killed_worker(tmp_path):
    note = tmp_path / "note"
    model = {"kind": "command", "command": shell('sleep 600 & echo $! $$ $PWD > "$1"; wait', note)}
    code = f"""from pmor_dist.models.build import build_model
from pmor_dist.study import Study
build_model(Study(model={model!r}, frequency=dict(band=[1, 2], unit="Hz"))).open().solve([1j], {{}})"""
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True) as worker:
        try:
            *pids, scratch = wait_until(lambda: note.exists() and note.read_text().split())
        finally:
            os.killpg(worker.pid, signal.SIGKILL)
    assert wait_until(lambda: all(is_gone(int(pid)) for pid in pids) and not Path(scratch).parent.exists())


def test_ranks_start_the_program_under_the_launcher(solver):
    script = """import json, sys
from mpi4py.MPI import COMM_WORLD as world
total = world.allreduce(world.rank + 1)
if world.rank == 0:
    json.dump({"real": total, "imag": 0}, open(sys.argv[2], "w"))
"""
    launcher = [launcher_words(None, 2)[0], "-n", "{ranks}"]
    assert solver(script, ranks=2, launcher=launcher).solve([GHZ], A)[0].output == 3


def test_what_identifies_the_model(model, folder):
    (folder / "deck.in").write_text("{{a}}")
    (folder / "helper.py").write_text("GAIN = 1")
    (folder / "calls.log").write_text("")
    command = [sys.executable, "solver.py", "{request}", str(folder / "calls.log")]
    keys = {"command": command, "templates": ["deck.in"]}
    before = model("import helper", **keys).fingerprint()

    def changed(**more):
        after = model(**keys | more).fingerprint()
        return {name for name in before | after if before.get(name) != after.get(name)}

    (folder / "calls.log").write_text("a solve")
    (folder / "solver.py").touch()
    assert changed(timeout=5, batch=4, retries=0) == set()
    assert changed(command=[*command, "--fine"]) == {"command"}
    assert changed(frequency={"unit": "MHz"}) == {"frequency.unit"}
    (folder / "deck.in").write_text("{{a}} ")
    (folder / "helper.py").write_text("GAIN = 2")
    assert changed() == {"template deck.in", "file helper.py"}


def test_an_edit_during_training_is_noticed(solver, folder):
    running = solver(ECHO)
    running.solve([GHZ], A)
    (folder / "solver.py").write_text(ECHO.replace("[1, 2]", "[1, 20]"))
    with pytest.raises(ModelChangedError, match=r"solver\.py"):
        running.solve([GHZ], A)


def test_a_lossless_program_that_ignores_the_offset_is_noticed(solver):
    script = PREAMBLE + 'json.dump({"real": 1 / (5 - request["frequency"] ** 2), "imag": 0}, open(sys.argv[2], "w"))'
    band = Band(1, 3, "GHz")
    caller = Caller(solver(script), A, band, retries=0)
    assert len(list(caller.solve([GHZ, 2 * GHZ]))) == 2
    with pytest.raises(SolveError, match=r"model\.real_frequencies"):
        list(caller.solve([1e7 + GHZ, 1e7 + 2 * GHZ]))
    assert len(list(Caller(solver(command=shell(ONE)), A, band, retries=0).solve([1e7 + GHZ, 1e7 + 2 * GHZ]))) == 2


def test_a_deck_that_knows_only_the_frequency_is_never_solved_beside_the_band(model, solver, folder):
    (folder / "deck").write_text("{{a}} {{frequency}}")
    keys = {"command": shell(ONE), "templates": ["deck"]}
    with pytest.raises(InputError, match=r"frequency\.offset: cannot be used"):
        model(frequency={"offset": 0.1}, **keys)
    with pytest.raises(SolveError, match="solves at real frequencies only"):
        solver(**keys).solve([1e7 + GHZ], A)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "./solver -b deck"}, 'as no shell runs it: ["./solver", "-b", "deck"]'),
        ({"command": ["no-such-solver"]}, "model.command: there is no program 'no-such-solver'"),
        ({"command": ["./deck"]}, "deck is not executable"),
        ({"command": ["./dos.sh"]}, "Windows line ends"),
        ({"command": [sys.executable, "solvr.py"]}, "there is no file"),
        ({"command": ["cat", "{requst}"]}, "Did you mean '{request}'?"),
        ({"command": ["cat", ">", "out"]}, "needs a shell"),
        ({"command": ["cat", "{{a}}"]}, "nothing holds the field {{frequency}}"),
        ({"command": ["cat"], "templates": ["deck"]}, "nothing holds the field {{a}}"),
        (
            {"command": ["cat"], "templates": ["typo"]},
            "typo, line 2: unknown field 'frequncy'. Did you mean 'frequency'",
        ),
        ({"command": ["cat"], "templates": ["lost"]}, "model.templates: there is no file"),
        ({"command": ["cat"], "reply": "out.xml"}, "model.reply: its ending tells its format"),
        ({"command": ["cat"], "reply": "../out.csv"}, "model.reply: must lie in the solve's scratch folder"),
    ],
)
def test_a_wrong_study_is_refused_before_any_solve(keys, message, model, folder):
    (folder / "deck").write_text("{{frequency}}")
    (folder / "typo").write_text("{{a}}\n{{frequncy}}")
    (folder / "dos.sh").write_bytes(b"#!/bin/sh\r\ntrue\r\n")
    shutil.copymode("/bin/sh", folder / "dos.sh")
    with pytest.raises(InputError) as refusal:
        model(**keys)
    assert message in str(refusal.value)
