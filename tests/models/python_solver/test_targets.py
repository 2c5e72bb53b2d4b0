"""Finding the user's function, and telling whether it has changed."""

import functools
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import ModelChangedError
from tests.support.solving import model_of, solved


@pytest.fixture(autouse=True)
def _search_path_restored(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def named(target, folder, **keys):
    return model_of({"kind": "python", "target": target, **keys}, folder=folder)


FILES = {
    "solver.py": "from materials import gain\ndef solve(s, p): return gain * s\ndef other(s, p): return 0\n",
    "materials.py": "gain = 2\n",
    "plots.py": "",
    "mesh.txt": "1 2 3",
    "beams/__init__.py": "",
    "beams/steel.py": "from . import tables\nclass Beam:\n    solve = staticmethod(lambda s, p: tables.gain * s)\n",
    "beams/tables.py": "gain = 3\n",
    "my solvers/numbers.py": "def solve(s, p): return 4 * s\n",
}


@pytest.mark.parametrize(
    ("target", "gain"),
    [("solver.py:solve", 2), ("solver:solve", 2), ("beams.steel:Beam.solve", 3), ("my solvers\\numbers.py:solve", 4)],
)
def test_files_and_modules(tmp_path, target, gain):
    model = pickle.loads(pickle.dumps(named(target, write(tmp_path, FILES))))
    assert solved(model, 1j).output == gain * 1j
    assert sys.modules["numbers"].Number


def test_a_module_on_the_search_path(tmp_path):
    sys.path.append(str(write(tmp_path / "installed", FILES)))
    model = named("beams.steel:Beam.solve", tmp_path)
    assert solved(model, 1).output == 3
    assert set(model.fingerprint()) == {"target", *(f"file {name}" for name in FILES if "beams" in name)}


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("slover.py:solve", "slover.py"),
        ("beams.wood:solve", "no module 'beams.wood'"),
        ("absent:solve", "no module 'absent'"),
        ("solver.py:slove", "defines no 'slove'.*solve"),
        ("broken.py:solve", r"broken\.py, line 2"),
    ],
)
def test_a_wrong_target_is_refused_before_anything_runs(tmp_path, target, message):
    with pytest.raises(InputError, match=f"model.target: .*{message}"):
        named(target, write(tmp_path, FILES | {"broken.py": "x = 1\ndef solve(s, p)\n"}))


def test_the_coordinator_does_not_run_the_file(tmp_path):
    write(tmp_path, {"solver.py": "raise SystemExit\nfrom math import *"})
    assert "file solver.py" in named("solver.py:solve", tmp_path).fingerprint()


def test_the_fingerprint_follows_the_source_its_imports_and_what_is_declared(tmp_path):
    def changed(target="solver.py:solve", **keys):
        now = named(target, folder, depends="mesh.txt", **keys).fingerprint()
        return {name for name in now if now[name] != before.get(name)}

    before = named("solver.py:solve", write(tmp_path / "first", FILES), depends="mesh.txt").fingerprint()
    folder = shutil.move(tmp_path / "first", tmp_path / "moved")
    os.utime(folder / "solver.py", (0, 0))
    write(folder, {"plots.py": "import solver"})
    assert changed(timeout=9, retries=0) == set()
    assert changed("solver.py:other", version="b") == {"target", "version"}
    for name in ("solver.py", "materials.py", "mesh.txt"):
        write(folder, {name: FILES[name] + "#"})
        assert changed() == {f"file {name}"}
        write(folder, FILES)


def test_a_lasting_worker_never_runs_stale_code(tmp_path):
    first = named("solver.py:solve", write(tmp_path / "a", FILES))
    other = named("solver.py:solve", write(tmp_path / "b", FILES | {"materials.py": "gain = 5\n"}))
    assert [solved(model, 1).output.item() for model in (first, other, first)] == [2, 5, 2]

    # An edit that keeps the file's size and time, by which Python's cache of bytecode goes.
    then = (tmp_path / "a/materials.py").stat()
    write(tmp_path / "a", {"materials.py": "gain = 9\n"})
    os.utime(tmp_path / "a/materials.py", ns=(then.st_atime_ns, then.st_mtime_ns))
    with pytest.raises(ModelChangedError, match="materials"):
        first.open()
    assert solved(named("solver.py:solve", tmp_path / "a"), 1).output == 9


SCRIPT = """
import dataclasses, enum, functools, logging, pickle, sys
from pathlib import Path
import numpy as np
from scipy import sparse
from materials import gain
from tests.support.solving import model_of

HERE, LOG, NAMES = Path(__file__).parent, logging.getLogger("beam"), {"steel", "wood", "glass"}
K = sparse.eye_array(2, format="csc") * 3
UNUSED = 1

class Damping(enum.Enum):
    SOME = 0.5

@functools.cache
def factor(n):
    return 1 if n == 0 else n * factor(n - 1)

@dataclasses.dataclass
class Beam:
    load: np.ndarray
    damping: Damping = Damping.SOME

    @property
    def total(self):
        return self.load.sum()

    def solve(self, s, p, scale=10):
        LOG.debug(str(HERE / "log"))
        return scale * gain * self.total * factor(2) * len(NAMES) * K.sum() * self.damping.value

model = model_of(Beam(np.array([1.0, 4.0])).solve)
Path("model.pickle").write_bytes(pickle.dumps(model))
print(model.fingerprint())
"""


def test_a_scripts_solver_has_one_fingerprint_in_every_process_and_runs_elsewhere(tmp_path):
    def fingerprint(folder, script, seed):
        write(folder, FILES | {"script.py": script})
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(__file__).parents[3])}
        return subprocess.check_output([sys.executable, "script.py"], cwd=folder, env=environment)

    harmless = "# moved down\n\n" + SCRIPT.replace("UNUSED = 1", "UNUSED = 2")
    assert fingerprint(tmp_path / "a", SCRIPT, "1") == fingerprint(tmp_path / "b", harmless, "2")
    assert solved(pickle.loads((tmp_path / "a/model.pickle").read_bytes()), 1j).output == 10 * 2 * 5 * 2 * 3 * 6 * 0.5


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("4.0", "4.5"),
        ("* 3", "* 4"),
        ("n * factor", "n + factor"),
        ("0.5", "0.6"),
        ("=10", "=11"),
        ("load.sum", "load.max"),
    ],
)
def test_any_change_that_a_notebooks_solver_can_reach_is_noticed(tmp_path, old, new):
    def fingerprint(script):
        cells = script.replace("from materials import gain", "gain = 2").partition('Path("model')[0]
        exec(cells, notebook := {"__name__": "__main__", "__file__": "notebook"})
        return notebook["model"].fingerprint()

    assert fingerprint(SCRIPT) == fingerprint(SCRIPT) != fingerprint(SCRIPT.replace(old, new))


def test_closures_and_partial_functions_differ_by_their_values():
    def closure(gain):
        return lambda s, p: gain * s

    for make in (closure, lambda gain: functools.partial(lambda s, p, gain: gain * s, gain=gain)):
        assert model_of(make(1)).fingerprint() == model_of(make(1)).fingerprint() != model_of(make(2)).fingerprint()


def test_a_function_from_a_module_that_workers_cannot_import_travels_whole(tmp_path, monkeypatch):
    write(tmp_path, {"hidden.py": "gain = 6\ndef solve(s, p): return gain\n"})
    spec = importlib.util.spec_from_file_location("hidden", tmp_path / "hidden.py")
    monkeypatch.setitem(sys.modules, "hidden", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    model = model_of(module.solve)
    del sys.modules["hidden"]
    assert solved(model, 1j).output == 6


def test_a_solver_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to the workers.*lock"):
        model_of(lambda s, p: np.float64(lock.locked()))
