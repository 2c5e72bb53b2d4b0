"""The models of accuracy.py, and how each peer is set up for them."""

import os
import pickle
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from accuracy_truth import Direct, Truth, reference_for
from harness import ROOT

from pmor_dist.models.build import build_model
from pmor_dist.study import load_study

DEFAULT_CACHE = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser() / "pmor_dist/accuracy"


@dataclass(frozen=True)
class Case:
    """`study` lies in workflows/, or else in $PMOR_DIST_DATA. A grid is (frequencies, values of each parameter).

    With `projected`, a Galerkin model stands in for the solver in the truth and on the peers' grids, to save time.
    With `graded`, the peers' frequencies are spaced geometrically although the band's scale is linear.
    `tolerance` and `target` replace the study's.
    """

    title: str
    study: str
    aaa_grids: tuple
    classic_solves: int
    classic: dict = field(default_factory=dict)
    projected: bool = False
    graded: bool = False
    tolerance: float | None = None
    target: str | None = None

    @property
    def public(self):
        return not (ROOT / "workflows" / self.study).exists()


_HELMHOLTZ = {
    "aaa_grids": ((12, 6), (16, 8), (20, 10), (24, 12), (24, 16), (32, 12), (24, 20), (32, 16), (24, 24), (32, 24)),
    "classic_solves": 1000,
    "classic": {"margin": 20, "distance": "band", "weight": 10, "tol_synth": 0},
    "projected": True,
}
CASES = {
    "helmholtz": Case("Helmholtz, probes", "helmholtz.toml", **_HELMHOLTZ),
    "helmholtz_state": Case("Helmholtz, whole state", "helmholtz_state.toml", **_HELMHOLTZ),
    "beam": Case(
        "sandwich beam",
        "sandwich_beam/study.toml",
        ((8, 3), (12, 3), (8, 4), (12, 4), (8, 5), (12, 5), (12, 6), (16, 6), (12, 8), (16, 8)),
        2500,
        {"distance": "band", "frequency_tolerance": 1e-3, "pole_unit": 100},
        graded=True,
    ),
    "microthruster": Case(
        "microthruster",
        "microthruster/study.toml",
        ((6, 3), (6, 4), (10, 4), (6, 5), (10, 5), (8, 6)),
        3500,
        {"frequency_tolerance": 1e-3},
        projected=True,
    ),
    "rlc_tree": Case(
        "RLC tree",
        "rlc_tree.toml",
        (),
        9000,
        load_study(ROOT / "workflows/paper/rlc_tree.toml").classic.model_dump(),
    ),
    "synthetic": Case(
        "synthetic",
        "synthetic/study.toml",
        ((12, 4), (16, 6), (24, 6), (24, 8), (32, 8), (48, 8), (48, 12), (64, 12)),
        1500,
        {"frequency_tolerance": 1e-3},
    ),
}


def chebyshev(count):
    return np.sin(np.pi * np.linspace(-0.5, 0.5, count)).round(14)


class Problem:
    """A case made ready. What it computes is kept in the folder `cache`."""

    def __init__(self, name, cache=None, case=None):
        self.name, self.case, self._cache = name, case or CASES[name], cache
        folder = Path(os.environ["PMOR_DIST_DATA"]) if self.case.public else ROOT / "workflows"
        overrides = {"training.tolerance": self.case.tolerance, "model.target": self.case.target}
        self.study = load_study(folder / self.case.study, [f"{key}={x}" for key, x in overrides.items() if x])
        self.band, self.box, self.tolerance = self.study.band, self.study.box, self.study.training.tolerance

    @property
    def spacing(self):
        """The band in whose positions a grid's frequencies are evenly spaced."""
        return replace(self.band, log=True) if self.case.graded else self.band

    @cached_property
    def direct(self):
        return Direct(self.study, build_model(self.study).open())

    @cached_property
    def response(self):
        """The solver as `response(s, point)`, in the truth's coordinates."""
        return reference_for(self.direct) if self.case.projected else self.direct

    @cached_property
    def truth(self):
        return self.cached("truth", lambda _: Truth.of(self.direct, self.response, self.tolerance / 100))

    def cached(self, what, compute, *, again=False):
        """`compute(self)`, or what it gave before."""
        path = self._cache / f"{self.name}.{what}.pickle"
        if again or not path.exists():
            path.with_suffix(".new").write_bytes(pickle.dumps(compute(self)))
            path.with_suffix(".new").replace(path)
        return pickle.loads(path.read_bytes())
