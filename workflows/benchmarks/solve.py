"""A solve of the `matrices` kind against assembling with SciPy and calling `splu` with its defaults.

    python workflows/benchmarks/solve.py

Both take turns at the same points, on one thread, and must agree. Ours includes the residual check and the sketch; the
set-up, paid once a worker, is shown apart. Where PyMUMPS is installed, the cube is solved on one rank and on two.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmor_dist.models.build import build_model
from pmor_dist.models.linear import mumps
from pmor_dist.study import Study, load_study

WORKFLOWS = Path(__file__).parent.parent
TURNS = 10


def grid(*shape, ranks=1):
    """The Helmholtz equation by finite differences, driven and seen at one point."""
    stiffness = sparse.csc_array((1, 1))
    for n in shape:
        stiffness = sparse.kronsum(stiffness, sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)))
    load = sparse.eye_array(stiffness.shape[0], 1, k=-(stiffness.shape[0] // 3))
    model = {"kind": "matrices", "matrices": {"K": stiffness, "b": load}, "operator": "K - s*I", "input": "b"}
    return Study(model=model | {"ranks": ranks}, frequency={"band": [0.02, 0.2], "unit": "none", "offset": 0.002})


def points(study, count):
    for cube in np.random.default_rng(0).uniform(-1, 1, (count, study.box.dimension + 1)):
        yield complex(study.band.line((cube[0] + 1) / 2)), study.box.named(study.box.point(cube[1:]))


def timed(action, *arguments):
    start = time.perf_counter()
    result = action(*arguments)
    return time.perf_counter() - start, result


def plain_solve(system, values):
    state = splu(system.operator.at(values)).solve(system.input.dense(values))
    return system.output.times(state, values)


def compare(name, study, count):
    model = build_model(study)
    system, start, times = model.recipe.system(), time.perf_counter(), []
    with closing(model.open()) as solver:
        solver.solve([complex(study.band.line(0.5))], next(points(study, 1))[1])
        setup = time.perf_counter() - start
        for turn in range(min(count, TURNS)):
            share = list(points(study, count))[turn::TURNS]
            plain = [timed(plain_solve, system, {**p, "s": s}) for s, p in share]
            ours = [timed(solver.solve, [s], p) for s, p in share]
            for (plain_time, expected), (our_time, (solution,)) in zip(plain, ours, strict=True):
                assert np.linalg.norm(solution.output - expected) <= 1e-4 * np.linalg.norm(expected)
                times.append((plain_time, our_time))
    plain, ours = 1e3 * np.mean(times, axis=0)
    method = "MUMPS" if model.launch else type(solver.linear.direct).__name__
    size = system.operator.shape[0]
    print(f"{name:16}{size:8}  {method:9}{plain:10.2f}{ours:10.2f}{plain / ours:8.1f}{setup:11.2f}", flush=True)


def seconds_a_solve(study, count):
    with closing(build_model(study).open()) as solver:
        return np.mean([timed(solver.solve, [s], p)[0] for s, p in points(study, count + 1)][1:])


def peak_memory(study):
    tracemalloc.start()
    seconds_a_solve(study, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print(f"{'model':16}{'n':>8}  {'solver':9}{'splu, ms':>10}{'ours, ms':>10}{'ratio':>8}{'set-up, s':>11}")
    compare("Helmholtz", load_study(WORKFLOWS / "helmholtz.toml"), 40)
    compare("RLC tree", load_study(WORKFLOWS / "rlc_tree.toml"), 1000)
    if data := os.environ.get("PMOR_DIST_DATA"):
        compare("microthruster", load_study(Path(data, "microthruster/study.toml")), 100)
        compare("sandwich beam", load_study(Path(data, "sandwich_beam/study.toml")), 500)
    compare("cube", grid(30, 30, 30), 2)

    small, large = grid(10**5), grid(10**6)
    slower, larger = seconds_a_solve(large, 5) / seconds_a_solve(small, 50), peak_memory(large) / peak_memory(small)
    print(f"\nA chain of 1e6 unknowns against 1e5: {slower:.1f} times the time, {larger:.1f} times NumPy's memory")
    if mumps.installed():
        one, two = (seconds_a_solve(grid(30, 30, 30, ranks=ranks), 5) for ranks in (1, 2))
        print(f"MUMPS on the cube: {one:.2f} s on one rank, {two:.2f} s on two, {one / two:.2f} times as fast")
    else:
        print("PyMUMPS is not installed, so one rank is not compared with two")


if __name__ == "__main__":
    main()
