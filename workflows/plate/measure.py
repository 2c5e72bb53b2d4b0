"""Trains each study of this folder, and measures the result against direct solves at 100 random designs.

python workflows/plate/measure.py [STUDY ...] [--method auto] [--folder plate-runs]
"""

import argparse
from pathlib import Path

import numpy as np
import plate

import pmor_dist
from pmor_dist.study import load_study

HERE = Path(__file__).parent


def error_at(name, surrogate, p):
    """The relative L2 error or, without damping, the largest relative error of the first four natural frequencies."""
    if name == "lossless":
        found = surrogate.poles(p).imag
        return max(np.abs(found / omega - 1).min() for omega in np.sqrt(plate.modes(**p)[0][:4]))
    f = np.linspace(50, 450, 801)
    if name == "minus_convention":
        truth = np.array([plate.minus_convention(2j * np.pi * x, p)[0] for x in f])
    else:
        truth = getattr(plate, name)(2j * np.pi * f, p)
    return np.linalg.norm(surrogate(f, p).ravel() - truth.ravel()) / np.linalg.norm(truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=sorted(path.stem for path in HERE.glob("*.toml") if path.stem != "plate")
    )
    parser.add_argument("--method", default="auto")
    parser.add_argument("--folder", type=Path, default=Path("plate-runs"))
    arguments = parser.parse_args()
    designs = [{"a": a, "b": b} for a, b in np.random.default_rng(1).uniform([0.38, 0.28], [0.42, 0.32], (100, 2))]
    print(
        "| study | method used | state | cost | estimate | true 90th percentile | unstable poles |\n" + "|---" * 7 + "|"
    )
    for name in arguments.studies:
        study = load_study(HERE / f"{name}.toml", [f"training.method={arguments.method}"])
        surrogate = pmor_dist.train(study, arguments.folder / f"{name}-{arguments.method}.run", workers=1)
        summary, error = surrogate.summary, np.quantile([error_at(name, surrogate, p) for p in designs], 0.9)
        cost = f"{summary['sweeps']} sweeps" if summary["sweeps"] else f"{summary['solves']} solves"
        unstable = sum((poles.real > 1e-6 * np.abs(poles)).sum() for poles in map(surrogate.poles, designs))
        cells = name, summary["method_used"], summary["state"], cost, f"{summary['error_estimate']:.1e}", f"{error:.1e}"
        print("|", " | ".join(cells), "|", unstable, "|", flush=True)


if __name__ == "__main__":
    main()
