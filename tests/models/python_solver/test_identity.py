"""A callable's fingerprint changes with its behaviour, and those that stored runs hold stay as they are."""

import importlib
import shutil
import sys
from contextlib import nullcontext
from pathlib import Path
from types import CodeType

import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import digest
from pmor_dist.models.python_solver.identity import ObjectDigest
from pmor_dist.store.files.nodes import group, read_attributes, write_node
from pmor_dist.store.run import ModelIdentity, has_changed, write_identity
from pmor_dist.study import Study
from pmor_dist.training.calls.preparation import read_model
from tests.support.solving import model_of, solved

PRELUDE = """
import collections, dataclasses, functools, importlib.util, types
import numpy as np

def base(s, p, gain=1):
    return gain * s

class Gain:
    def __init__(self, function, gain):
        functools.update_wrapper(self, function)
        self.gain = gain

    def __call__(self, s, p):
        return self.gain * self.__wrapped__(s, p)
"""


def defined(cell):
    exec(PRELUDE + cell, notebook := {"__name__": "__main__"})
    return notebook["solve"]


class WithoutBytecode(ObjectDigest):
    """Bytecode differs between versions of Python, so it cannot be pinned."""

    def _parts(self, value):
        return [value.co_name] if isinstance(value, CodeType) else super()._parts(value)


SOUND = {
    "solve = functools.partial(base, gain=[np.ma.array([1.0]), np.rec.array([(1, 2.0)])])": (
        "dd35748cf3d350d79c1a8529a47fd4e2"
    ),
    "solve = base": ("037e84f4e0fb2454e82c6d8d8eb0c3e8"),
    "solve = functools.cache(base)": ("8805e1e8849ba1d772f70979baf6e6cd"),
    "solve = functools.partial(base, gain=np.arange(3.0))": ("cd7a412c9d378154d8b72bcf519efa44"),
    "solve = np.vectorize(base, otypes=[complex])": ("95903f917b5891ea9fbdfa4b5277acb8"),
    "solve = (lambda f: functools.wraps(f)(lambda s, p: 2 * f(s, p)))(base)": ("57dd09a4078e7f2a9adb3cb3db003c9d"),
    "def solve(s, p, names={'a', 'b'}):\n import scipy.linalg\n return np.linalg.norm(s)": (
        "26ad98076bd47ca383b375605e0101ea"
    ),
    "class A:\n __slots__ = 'k'\n f = staticmethod(base)\n g = classmethod(base)\n h = property(base)\nsolve = A": (
        "42f95969774fa81a7e19c28eaeba5aac"
    ),
    "class A:\n def f(self, s, p): return self.k\na = A()\na.k = collections.OrderedDict(k=1)\nsolve = a.f": (
        "ecc04ebb52fa56aa92d4ade8a1b64493"
    ),
}


@pytest.mark.parametrize(("cell", "pinned"), SOUND.items())
def test_sound_fingerprints_are_those_of_the_first_release(cell, pinned):
    assert WithoutBytecode(defined(cell), Path("/study")).digest == pinned


def test_what_counts_of_the_code_is_that_of_the_first_release():
    code = defined("solve = base").__code__
    fields = (code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable)
    parts = (ObjectDigest(field, Path("/study")).digest for field in fields)
    assert ObjectDigest(code, Path("/study")).digest == digest("code", *parts)


USING = "\nsolve = lambda s, p: s * "
ESCAPES = {
    "update_wrapper": "solve = Gain(base, GAIN)",
    "a cached wrapper": "solve = functools.cache(Gain(base, GAIN))",
    "a named partial": "solve = functools.update_wrapper(functools.partial(base, gain=GAIN), base)",
    "py_func": "class A:\n py_func, k = base, GAIN\na = A()" + USING + "a.k",
    "_init_arguments": "class A:\n _init_arguments = ()\na = A()\na.k = GAIN" + USING + "a.k",
    "a view of a dict": "view = {'k': GAIN}.values()" + USING + "sum(view)",
    "a memoryview": "view = memoryview(bytes([GAIN]))" + USING + "view[0]",
    "an array's class": "class A(np.ndarray):\n k = GAIN\na = np.ones(1).view(A)" + USING + "a.k",
    "data under a mask": "a = np.ma.array([GAIN], mask=True)" + USING + "a.data[0]",
    "a set's attribute": "class A(set): pass\na = A()\na.k = GAIN" + USING + "a.k",
    "a metaclass": "class M(type):\n k = GAIN\nclass A(metaclass=M): pass" + USING + "A.k",
    "a module in memory": "m = types.ModuleType('m')\nm.k = GAIN" + USING + "m.k",
    "an open file": "with open('k', 'w') as f: f.write('GAIN')\nf = open('k')" + USING + "int(f.read())",
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("cell", ESCAPES.values(), ids=ESCAPES)
def test_a_gain_never_escapes(cell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one, again, ten = (model_of(defined(cell.replace("GAIN", gain))).fingerprint() for gain in ("1", "1", "10"))
    assert one == again != ten


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes files into a folder that is on the search path, and not the working one. Their modules load anew."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]

    def write(files):
        forget()
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        importlib.invalidate_caches()

    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    yield write
    forget()


OWN = {
    "own_package/__init__.py": "",
    "own_solver.py": "import own_gain\ndef solve(s, p): return own_gain.k * s",
}
CHANGING = ("own_gain.py", "own_package/gain.py", "own_namespace/gain.py")


@pytest.mark.parametrize(
    "cell",
    [
        "def solve(s, p):\n from own_gain import k\n return k * s",
        "def solve(s, p):\n from own_package import gain\n return gain.k * s",
        "import own_package.gain" + USING + "own_package.gain.k",
        "import own_namespace.gain" + USING + "own_namespace.gain.k",
        "from own_solver import solve",
        "spec = importlib.util.find_spec('own_gain')\nm = importlib.util.module_from_spec(spec)\n"
        "spec.loader.exec_module(m)" + USING + "m.k",
    ],
)
def test_the_users_files_count_however_they_are_imported(modules, cell):
    fingerprints = []
    for gain in (1, 10):
        modules(OWN | dict.fromkeys(CHANGING, f"k = {gain}"))
        model = model_of(defined(cell))
        assert solved(model, 1).output == gain
        fingerprints.append(model.fingerprint())
    assert fingerprints[0] != fingerprints[1]


@pytest.mark.parametrize(
    ("cell", "is_accepted"),
    [
        ("def solve(s, p):\n from own_gain import k\n return k * s", True),
        ("import own_package.gain" + USING + "own_package.gain.k", True),
        ("import own_gain" + USING + "own_gain.k", False),
    ],
)
def test_only_a_first_release_run_may_lack_the_files_that_it_did_not_find(modules, tmp_path, cell, is_accepted):
    run = shutil.copytree(Path(__file__).parents[2] / "fixtures/format_1/study.run", tmp_path / "copy")
    modules(OWN | dict.fromkeys(CHANGING, "k = 1"))
    study = Study(model=defined(cell), parameters={}, frequency={"band": [1, 2], "unit": "Hz"})
    identity = read_model(study, run).identity
    lacking = ModelIdentity((), {part: x for part, x in identity.fingerprint.items() if "gain" not in part})
    refused = pytest.raises(InputError, match=r"has changed .*: file .*gain\.py")

    write_node(run, group(read_attributes(run) | {"parameters": [], "model": lacking.fingerprint}))
    with nullcontext() if is_accepted else refused:
        assert not has_changed(run, identity, same_model=False)
    write_identity(run, lacking, None)
    with refused:
        has_changed(run, identity, same_model=False)


SETTINGS = """
unused = 1
gain = 1
steel = {"modulus": 1}
calls = {"count": 0}
last = None

class Beam:
    length = 1

def solve(s, p):
    global last
    calls["count"] += 1
    last = last or s
    return gain * steel["modulus"] * Beam.length * s
"""


@pytest.mark.parametrize("change", ["gain = 10", "steel['modulus'] = 10", "Beam.length = 10"])
def test_a_constant_that_the_workers_would_not_see_changed_is_refused(modules, change):
    modules({"own_solver.py": SETTINGS})
    before = model_of(defined("from own_solver import solve")).fingerprint()
    harmless = "import own_solver\nsolve = own_solver.solve\nsolve(1, {})\nown_solver.unused = 2\n"
    assert model_of(defined(harmless)).fingerprint() == before
    with pytest.raises(InputError, match=r"own_solver\..*10.* here, but the workers import .*own_solver\.py"):
        model_of(defined(f"{harmless}own_solver.{change}"))


def test_an_imported_object_that_has_a_functions_name_counts_with_its_attributes(modules):
    modules({"own_solver.py": PRELUDE + "@functools.partial(Gain, gain=1)\ndef solve(s, p): return s"})
    solve = defined("from own_solver import solve")
    before, solve.gain = model_of(solve).fingerprint(), 10
    assert model_of(solve).fingerprint() != before
    assert solved(model_of(solve), 1).output == 10


def test_a_file_that_is_edited_between_two_trainings_needs_no_new_import(modules, tmp_path):
    modules({"own_solver.py": SETTINGS})
    solve = defined("from own_solver import solve")
    before = model_of(solve).fingerprint()
    (tmp_path / "own_solver.py").write_text(SETTINGS.replace("gain = 1", "gain = 10"))
    assert model_of(solve).fingerprint()["file own_solver.py"] != before["file own_solver.py"]
