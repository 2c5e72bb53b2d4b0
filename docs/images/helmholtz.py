"""Draws the README's picture: python docs/images/helmholtz.py [RUN]

Without a run it trains workflows/helmholtz.toml in a temporary folder.
"""

import io
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import pmor_dist
from pmor_dist.examples.helmholtz import helmholtz

HERE = Path(__file__).parent
UNSEEN = 0.53  # a value of p at which training has no sample


def direct_solves(frequencies, p):
    """The first probe, from the full system."""
    from scipy.sparse.linalg import spsolve

    m = helmholtz()
    return [(m["probes"] @ spsolve(m["K1"] + p * m["K2"] - s * m["M"], m["b"][:, 0]))[0] for s in frequencies]


def draw(surrogate):
    assert not np.isclose(surrogate.record.points, UNSEEN).any()
    plt.rcParams["font.size"] = 9
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=(11, 3.3), layout="constrained", gridspec_kw={"wspace": 0.06}
    )
    pmor_dist.plot(surrogate, "map", entries=[(0, 0)], ax=left)
    left.set_title(f"The surrogate, from {surrogate.summary['solves']} solves")
    pmor_dist.plot(surrogate, "poles", ax=middle)
    pmor_dist.plot(surrogate, "bode", {"p": UNSEEN}, entries=[(0, 0)], ax=right)
    f = np.linspace(10, 50, 61)
    right.plot(f, 20 * np.log10(np.abs(direct_solves(f + 1j * surrogate.band.offset, UNSEEN))), "k.", markersize=4)
    right.legend(["surrogate", "direct solves"], loc="lower left", fontsize="small")
    right.set_title(f"At p = {UNSEEN}, which has no sample")

    stream = io.BytesIO()
    figure.savefig(stream, dpi=120)
    Image.open(stream).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        HERE / "helmholtz.png", optimize=True
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        study = HERE.parent.parent / "workflows" / "helmholtz.toml"
        draw(pmor_dist.load(sys.argv[1]) if sys.argv[1:] else pmor_dist.train(study, Path(folder) / "helmholtz.run"))
