"""The two tables of Nobile and Pradovera, section 4, and the plots that their captions describe.

    python workflows/benchmarks/paper.py [--plots FOLDER] [--runs FOLDER] [--only helmholtz|rlc_tree]

It trains the studies in workflows/paper as they are, and then with one setting changed at a time, to show where the
differences from the paper come from. Every figure is a count or an error, so none depends on the machine's load.
"""

import argparse
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import paper_plots
from scipy.sparse.linalg import eigsh
from scipy.stats import qmc

import pmor_dist
from pmor_dist.examples import helmholtz
from pmor_dist.methods.classic.stopping import stopping_distance
from pmor_dist.models.build import build_model
from pmor_dist.numerics.rational.pole_residue import relative_error
from pmor_dist.study import load_study

ROOT = Path(__file__).parents[2]
SHARES = (0, 1, 0.5)
HELMHOLTZ_POINT = 0.425
RLC_POINT = (-0.04, -0.08, -0.03, -0.01, 0.07, -0.09, -0.05, 0.03, 0.02)

ROWS = ("iterations", "samples", "solves", "poles", "synthetic poles", "last distance", "stopped by", "error_estimate")
PAPER_HELMHOLTZ = {0: (5, 19, 258, 14, 81), 1: (2, 9, 109, 4, 0), 0.5: (4, 17, 224, 10, 22)}
PAPER_RLC = (6, 457, 9008, 14, 183)


class Example:
    """A study of the paper. Its trainings share one run, so each solve is made once."""

    def __init__(self, name, runs):
        self.path, self.run = ROOT / "workflows" / "paper" / f"{name}.toml", runs / f"{name}.run"
        self.study = load_study(self.path)

    def train(self, **settings):
        study = load_study(self.path, [f"classic.{key}={value}" for key, value in settings.items()])
        return pmor_dist.train(study, self.run)

    def frequency_models(self, points):
        """A surrogate that is, at each of these points, the frequency model of that point's own solves."""
        classic = self.study.classic.model_dump() | {"basis": "nearest", "degree": None, "points": points.tolist()}
        return pmor_dist.train(pmor_dist.Study(**dict(self.study) | {"classic": classic}), self.run)

    def nearest_sample(self, surrogate, point):
        """The sample nearest to the point, and its frequency model."""
        samples = surrogate.record.points
        nearest = samples[np.argmin(np.linalg.norm(samples - point, axis=1))]
        return nearest, self.frequency_models(nearest[None]).at(nearest)

    def solve(self, s, points):
        """Direct solves: (points, len(s), outputs, inputs)."""
        with closing(build_model(self.study).open()) as solver:
            named = [self.study.box.named(tuple(point)) for point in points]
            return np.array([[solution.output for solution in solver.solve(s.tolist(), p)] for p in named])


def column(surrogate):
    """The paper counts a conjugate pair once, and has no check to pay for."""
    summary, record = surrogate.summary, surrogate.record
    table, counted = summary["classic"], (record.poles.imag >= 0).mean(axis=0) > 0.5
    counted |= not surrogate.band.oscillatory
    limits = [name for name in ("max_samples", "max_level") if name in summary["reason"]]
    return (
        table["iterations"],
        len(record.points),
        table["sample_solves"],
        counted.sum(),
        record.synthetic[:, counted].sum(),
        f"{table['distances'][-1]:.2g}",
        ", ".join(limits) or "its rule",
        f"{summary['error_estimate']:.2g}",
    )


def show(title, rows, columns):
    print(f"\n{title}\n\n| | {' | '.join(columns)} |\n|---|{len(columns) * '---|'}")
    for index, row in enumerate(rows):
        cells = [str(values[index]) if index < len(values) else "" for values in columns.values()]
        print(f"| {row} | {' | '.join(cells)} |", flush=True)


def discrete_eigenvalues(matrices):
    """The lowest eigenvalues as a function of p. The problem separates, so its modes do not depend on p."""
    k1, k2, mass = matrices["K1"], matrices["K2"], matrices["M"]
    modes = eigsh(k1 + 0.21 * k2, 40, mass, sigma=0, v0=np.cos(np.arange(mass.shape[0])))[1]
    constant, slope = (np.sum(modes * (k @ modes), axis=0) for k in (k1, k2))
    return lambda p: constant + p * slope


def inside(values):
    return (values.real >= 10) & (values.real <= 50)


def helmholtz_example(runs, plots):
    example, matrices = Example("helmholtz", runs), helmholtz()
    eigenvalues = discrete_eigenvalues(matrices)

    def full_column(surrogate):
        poles, exact = surrogate.poles([HELMHOLTZ_POINT]), eigenvalues(HELMHOLTZ_POINT)
        misses = np.abs(poles[inside(poles), None] / exact - 1).min(axis=1)
        return *column(surrogate), f"{np.sum(misses <= 0.005)} of {len(misses)}"

    rows, columns, cases = (*ROWS, f"poles in the band within 0.5 % at p = {HELMHOLTZ_POINT}"), {}, {}
    for share in SHARES:
        cases[share] = example.train(tol_synth=share)
        true_error = pmor_dist.validate(example.run, example.study, points=12)["error"]
        columns[f"{share}: paper"] = PAPER_HELMHOLTZ[share]
        columns[f"{share}: ours"] = (*full_column(cases[share]), f"{true_error:.2g}")
    show("Table 1: Helmholtz, by tol_synth", (*rows, "error by fresh solves at 12 points"), columns)
    print(f"\nThe band holds {inside(eigenvalues(HELMHOLTZ_POINT)).sum()} eigenvalues at p = {HELMHOLTZ_POINT}.")

    columns = {f"{share}, weight 10": full_column(example.train(tol_synth=share, weight=10)) for share in SHARES}
    printed = example.train(distance="all", max_samples=129)
    columns["0.5, distance as printed"] = full_column(printed)
    show("Helmholtz with one setting changed", rows, columns)
    print(
        "\nLargest distance by iteration, as printed:", *(f"{d:.2g}" for d in printed.summary["classic"]["distances"])
    )

    record, errors = cases[0].record, []
    for (p,), poles, synthetic in zip(record.points, record.poles, record.synthetic, strict=True):
        misses = np.abs(poles[~synthetic, None] - eigenvalues(p)).min(axis=1)
        errors.append([misses[inside(poles[~synthetic]) == wanted].sum() for wanted in (True, False)])
    for where, summed in zip(("in", "outside"), np.transpose(errors), strict=True):
        print(
            f"Summed error of a sample's own poles {where} the band: median {np.median(summed):.2g}, worst "
            f"{summed.max():.2g}, above the tolerance at {np.sum(summed > 1e-2)} of {len(summed)} samples"
        )

    paper_plots.poles(cases).savefig(plots / "helmholtz_poles.png")
    paper_plots.history(
        {f"tol_synth = {share}": case for share, case in cases.items()} | {"0.5, as printed": printed}
    ).savefig(plots / "helmholtz_history.png")
    z, mass = np.linspace(10, 50, 300), matrices["M"]
    nearest, local = example.nearest_sample(cases[0.5], [HELMHOLTZ_POINT])
    paper_plots.responses(
        z,
        example.solve(z + 0j, [[HELMHOLTZ_POINT]])[0],
        {
            f"surrogate at p = {HELMHOLTZ_POINT}": cases[0.5].at([HELMHOLTZ_POINT])(z),
            f"sample at p = {nearest[0]:g}": local(z),
        },
        lambda fields: np.sqrt([np.vdot(field, mass @ field).real for field in fields]),
        ("z", "‖U‖"),
    ).savefig(plots / "helmholtz_response.png")


def rlc_example(runs, plots):
    example = Example("rlc_tree", runs)
    study = example.study
    # The sequence starts in a corner of the box, which may be a point of the grid.
    halton = study.box.from_cube(2 * qmc.Halton(9, scramble=False).random(101)[1:] - 1)
    references, surrogate = example.frequency_models(halton), example.train()
    pairs, tolerance = [(surrogate.at(point), references.at(point)) for point in halton], study.training.tolerance
    distances = np.array([stopping_distance(*pair, study.band, study.classic, real=True) for pair in pairs])
    errors = [relative_error(*pair, study.band) for pair in pairs]
    check = {
        "error at the 100 Halton points": f"{np.quantile(errors, 0.9):.2g}",
        "distance there: median, 80th percentile": "{:.2g}, {:.2g}".format(*np.quantile(distances, [0.5, 0.8])),
        "under the tolerance": f"{np.mean(distances <= tolerance):.0%}",
        "under 1.5 times the tolerance": f"{np.mean(distances <= 1.5 * tolerance):.0%}",
    }
    columns = {
        "paper": (*PAPER_RLC, "", "its rule", "", "", "", "80%", "99%"),
        "ours": (*column(surrogate), *check.values()),
    }
    show("Table 2: the RLC tree", (*ROWS, *check), columns)
    print("\nLargest distance by iteration:", *(f"{d:.2g}" for d in surrogate.summary["classic"]["distances"]))
    paper_plots.histogram(distances, tolerance).savefig(plots / "rlc_halton.png")

    omega = np.linspace(0.01e9, 8e9, 800)
    nearest, local = example.nearest_sample(surrogate, RLC_POINT)
    print("The sample nearest to p*:", *(f"{x:g}" for x in nearest))
    paper_plots.responses(
        omega / 1e9,
        example.solve(1j * omega, [RLC_POINT])[0],
        {"surrogate at p*": surrogate(omega, RLC_POINT), "nearest sample": local(1j * omega)},
        lambda admittances: np.abs(admittances[:, 0, 1]),
        ("ω in 1e9 rad/s", "|Y_IU| in S"),
    ).savefig(plots / "rlc_response.png")
    theta, omega = np.linspace(-1, 1, 41), omega[::2]
    diagonal = 0.1 * theta[:, None] * np.repeat([-1, 1, 1], 3)
    sweeps = {"exact": example.solve(1j * omega, diagonal), "surrogate": surrogate(omega, diagonal)}
    paper_plots.diagonal(omega / 1e9, theta, {name: y[..., 1, 2] for name, y in sweeps.items()}).savefig(
        plots / "rlc_diagonal.png"
    )


def main():
    examples = {"helmholtz": helmholtz_example, "rlc_tree": rlc_example}
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--plots", type=Path, default=ROOT / "build" / "paper", help="where the plots go")
    parser.add_argument("--runs", type=Path, help="keep the runs here, so that a second call solves little")
    parser.add_argument("--only", choices=examples)
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "the surrogate has not converged")
    with tempfile.TemporaryDirectory() as scratch:
        for name in [arguments.only] if arguments.only else examples:
            examples[name](arguments.runs or Path(scratch), arguments.plots)
    print(f"\nThe plots are in {arguments.plots}")


if __name__ == "__main__":
    main()
