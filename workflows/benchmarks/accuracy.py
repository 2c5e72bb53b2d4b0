"""The true error against the number of solves, for `tracked` and its peers.

    python workflows/benchmarks/accuracy.py [CASE ...] [--cache FOLDER] [--again METHOD ...] [--plot FILE]

`tracked` is trained anew. The truth and the peers' results are computed once and kept in the cache folder, which takes
about twenty minutes. Delete a case's files there when its model changes. The public models are read from the
folder $PMOR_DIST_DATA. Every figure is a count or an error, so none depends on the machine's load.
"""

import os
from pathlib import Path

import numpy as np
from accuracy_cases import CASES, DEFAULT_CACHE, Problem
from accuracy_peers import METHODS
from harness import chosen, parser_for, print_head, print_row
from matplotlib.figure import Figure

STYLES = {
    "tracked": {"color": "#0072b2", "marker": "o", "linewidth": 2.2, "zorder": 3},
    "classic": {"color": "#e69f00", "marker": "s"},
    "p-AAA": {"color": "#009e73", "marker": "^"},
    "interpolation": {"color": "#cc79a7", "marker": "D"},
    "Galerkin": {"color": "0.45", "linestyle": "--"},
}
ON_GRIDS = "p-AAA", "interpolation"
LABELS = {
    "p-AAA": "pyMOR's p-AAA",
    "interpolation": "interpolation of the response",
    "Galerkin": "Galerkin (reads the matrices)",
}


def front(stages):
    """The stages that are better than all cheaper ones."""
    kept = []
    for stage in sorted(stages, key=lambda stage: (stage.solves, stage.error)):
        if not kept or stage.error < kept[-1].error:
            kept.append(stage)
    return kept


def needed(stages, tolerance):
    if not stages:
        return "its grid is out of reach"
    if reached := [stage for stage in front(stages) if stage.error <= tolerance]:
        return reached[0].solves
    best, most = front(stages)[-1], max(stage.solves for stage in stages)
    return f"not in {most} (best: {best.error:.2g} at {best.solves})"


def plot(results):
    """Trainings are drawn as they went, and methods on grids by their best results."""
    columns = min(len(results), 3)
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(max(3.9 * columns, 8), 3.3 * rows + 0.6), layout="constrained")
    legend = {}
    for index, (problem, methods) in enumerate(results.items()):
        ax, tolerance, ending = (
            figure.add_subplot(rows, columns, index + 1),
            problem.tolerance,
            methods["tracked"][-1],
        )
        for name, stages in methods.items():
            points = [(stage.solves, stage.error) for stage in (front(stages) if name in ON_GRIDS else stages)]
            if points:
                (legend[LABELS.get(name, name)],) = ax.loglog(*np.transpose(points), markersize=3.5, **STYLES[name])
        star = {"color": STYLES["tracked"]["color"], "markeredgecolor": "white", "markersize": 15, "zorder": 4}
        (legend["tracked stops, checks included"],) = ax.plot(ending.solves, ending.error, "*", **star)
        legend["tolerance"] = ax.axhline(tolerance, color="black", linewidth=0.8, linestyle=":")
        d = problem.box.dimension
        ax.set(title=f"{problem.case.title}: {d} parameter{'s' * (d > 1)}", xlabel="solves")
        ax.set_ylim(min(tolerance / 50, ending.error / 2), 5)
        ax.set_ylabel("true error, 90th percentile" if index % columns == 0 else "")
        ax.grid(color="0.92")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def main():
    parser = parser_for(__doc__, CASES)
    parser.add_argument("--cache", type=Path, default=DEFAULT_CACHE, help="default: %(default)s")
    parser.add_argument(
        "--again", nargs="*", choices=METHODS, default=["tracked"], help="whose cached results are not used"
    )
    parser.add_argument("--plot", type=Path, help="default: accuracy.png in the cache folder")
    arguments = parser.parse_args()
    names = chosen(arguments, CASES)
    if "PMOR_DIST_DATA" not in os.environ and (public := [name for name in names if CASES[name].public]):
        parser.error(f"set PMOR_DIST_DATA to the folder that holds {', '.join(public)}")
    arguments.cache.mkdir(parents=True, exist_ok=True)

    results = {}
    columns = "tolerance", "state", "samples", "solves", "estimate", "true median", "true 90th percentile"
    print_head("`tracked`, with default settings", "model", *columns, "the truth's own error")
    for problem in (Problem(name, arguments.cache) for name in names):
        results[problem] = {
            name: problem.cached(name, method, again=name in arguments.again) for name, method in METHODS.items()
        }
        ending = results[problem]["tracked"][-1]
        errors = ending.estimate, np.median(ending.errors), ending.error, problem.truth.doubts.max()
        counts = ending.note, ending.samples, ending.solves
        print_row(problem.case.title, f"{problem.tolerance:g}", *counts, *(f"{error:.1e}" for error in errors))

    title = "The fewest solves with which the true error was within the tolerance. No method knows this of itself"
    print_head(title, "model", *METHODS)
    for problem, methods in results.items():
        print_row(problem.case.title, *(needed(stages, problem.tolerance) for stages in methods.values()))
    path = arguments.plot or arguments.cache / "accuracy.png"
    plot(results).savefig(path, dpi=110)
    print(f"\nThe plot is {path}")


if __name__ == "__main__":
    main()
