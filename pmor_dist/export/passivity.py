"""Whether a network can give out energy, at any frequency from zero to infinity, and the least change that stops it.

At each frequency, passivity is a set of linear bounds on the model's coefficients: Re(uᴴ S v) ≤ 1 for scattering
parameters and Re(uᴴ Y u) ≥ 0 for admittances and impedances, for all unit vectors u and v. Enforcement collects the
bounds that are broken, and finds the smallest change on the band that keeps them all (a cutting-plane method).
"""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.real_model import RealModel, real_basis, real_rows
from pmor_dist.rational.band import Band
from pmor_dist.rational.pole_residue import l2_norm

_ROUND_OFF = 1e-10
_MOST_STATES = 1200  # for the Hamiltonian matrix; larger models are only sampled
_ROUNDS = 60
_MOST_NEW_BOUNDS = 200
_INFINITY = 1e8  # times the furthest pole


@dataclass(frozen=True)
class Passivity:
    """The worst `violation`, and its `frequency` in the band's unit; it is 0 for a passive model.

    For S it is the largest singular value minus 1. For Y and Z it is minus the least eigenvalue of the Hermitian part,
    in siemens or ohms.
    """

    violation: float
    frequency: float

    @property
    def passive(self) -> bool:
        return self.violation == 0

    def sentence(self, band: Band, network: str) -> str:
        if self.passive:
            return "It is passive at all frequencies."
        what = {
            "S": f"its largest gain is 1 + {self.violation:.2g}",
            "Y": f"it has a conductance of -{self.violation:.2g} S",
            "Z": f"it has a resistance of -{self.violation:.2g} ohm",
        }[network]
        side = "inside" if band.low <= self.frequency <= band.high else "outside"
        return f"It is not passive: {what} at {self.frequency:.5g} {band.unit}, {side} the band."


def check_passivity(model: RealModel, band: Band, network: str) -> Passivity:
    omega, excess = _peaks(model, band, network, certain=True)
    worst = int(np.argmax(excess))
    noise = _ROUND_OFF * (1 if network == "S" else np.abs(model(1j * omega[worst, None])).max())
    far = omega[worst] > 1e-2 * _INFINITY * _top(model, band)
    frequency = np.inf if far else float(omega[worst] / abs(band.factor))
    return Passivity(float(excess[worst]) if excess[worst] > noise else 0.0, frequency)


def enforce_passivity(model: RealModel, band: Band, network: str, goal: float) -> RealModel:
    """A passive model that is as close to this one on the band as its poles, and a few beside the band, allow."""
    model = _with_spare_poles(model, band)
    positions, weights = band.quadrature(np.concatenate([model.poles, model.poles.conj()]))
    s = band.line(positions)
    rows = real_rows(real_basis(s, model.poles), weights)
    norms = np.linalg.norm(rows, axis=0)
    # In these coordinates the length of a change is its L2 norm on the band, slightly damped.
    whitening = np.linalg.inv(np.linalg.qr(np.vstack([rows / norms, 1e-5 * np.eye(len(norms))]), mode="r"))
    whitening /= norms[:, None]
    size = l2_norm(model(s), weights)
    # The change on the band that the closing step makes, for each unit of violation that is left.
    price = size if network == "S" else np.sqrt(model.coefficients.shape[1])

    bounds = _Bounds(np.zeros((0, len(norms))), np.zeros((0, model.coefficients[0].size)), np.zeros(0))
    current, best, least = model, model, np.inf
    for _ in range(_ROUNDS):
        change = l2_norm(current(s) - model(s), weights)
        slack = max(change / 20, goal * size / 4) / price
        omega, excess = _peaks(current, band, network, certain=False)
        if excess.max() <= slack:
            omega, excess = _peaks(current, band, network, certain=True)
        if (cost := change + price * max(excess.max(), 0)) < least:
            best, least = current, cost
        if excess.max() <= slack:
            break
        bounds = bounds.joined(_broken_bounds(model, current, network, omega[excess > 0], whitening))
        step, bounds = bounds.shortest_step()
        current = replace(model, coefficients=model.coefficients + (whitening @ step).reshape(model.coefficients.shape))
    return _closed(best, band, network)


@dataclass(frozen=True)
class _Bounds:
    """Re Σ functions[b, j] · entries[b, e] · step[j, e] ≤ room[b], for each bound b."""

    functions: Array
    entries: Array
    room: Array

    def joined(self, other: "_Bounds") -> "_Bounds":
        return _Bounds(
            np.vstack([self.functions, other.functions]),
            np.vstack([self.entries, other.entries]),
            np.concatenate([self.room, other.room]),
        )

    def shortest_step(self) -> tuple[Array, "_Bounds"]:
        """The shortest step (n, entries) within the bounds, and the bounds worth keeping.

        It solves the dual problem, whose size does not grow with the number of ports.
        """
        from scipy.optimize import nnls

        f, e = self.functions, self.entries
        gram = ((f @ f.T) * (e @ e.T) + (f @ f.conj().T) * (e @ e.conj().T)).real / 2
        lengths = np.sqrt(np.diag(gram))
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        roots = np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        target = -(vectors.T @ (self.room / lengths)) / roots
        scale = np.linalg.norm(target)
        forces = scale * nnls(roots[:, None] * vectors.T, target / scale, maxiter=100 * len(roots))[0] / lengths
        kept = (forces > 0) | (np.arange(len(forces)) >= len(forces) - _MOST_NEW_BOUNDS)
        return -((f.T * forces) @ e).real, _Bounds(f[kept], e[kept], self.room[kept])


def _broken_bounds(start: RealModel, current: RealModel, network: str, omega: Array, whitening: Array) -> _Bounds:
    """The bounds that `current` breaks most at these frequencies, on a step from `start`."""
    values = current(1j * omega)
    if network == "S":
        left, sigma, right = np.linalg.svd(values)
        excess, limit = sigma - 1, 1
    else:
        excess, left = np.linalg.eigh(-(values + values.conj().mT) / 2)
        right, limit = -left.conj().mT, 0
    worst = np.argsort(-excess, axis=None)[: min(_MOST_NEW_BOUNDS, np.count_nonzero(excess > 0))]
    at, rank = np.unravel_index(worst, excess.shape)
    entries = (left[at, :, rank][:, :, None] * right[at, rank][:, None, :]).conj().reshape(len(at), -1)
    room = limit - (entries * start(1j * omega[at]).reshape(len(at), -1)).sum(axis=1).real
    return _Bounds(real_basis(1j * omega[at], start.poles) @ whitening, entries, room)


def _closed(model: RealModel, band: Band, network: str) -> RealModel:
    """The model with what is left of its violation removed: by attenuating it, or by a resistor at each port."""
    excess = 1.01 * max(_peaks(model, band, network, certain=True)[1].max(), 0)
    if network == "S":
        return replace(model, coefficients=model.coefficients / (1 + excess))
    coefficients = model.coefficients.copy()
    coefficients[-1] += excess * np.eye(coefficients.shape[1])
    return replace(model, coefficients=coefficients)


def _with_spare_poles(model: RealModel, band: Band) -> RealModel:
    """The same function, with idle poles beside the band: they can mend it there at little cost within the band."""
    low, high = np.sort(np.abs(band.to_s([band.low, band.high])))
    spare = high * np.array([-0.05 + 1.1j, -0.2 + 1.4j, -0.8 + 2.2j, -6])
    if band.low > 0:
        spare = np.concatenate([spare, low * high / spare.conj()])
    poles = np.concatenate([model.poles, spare])
    residues = np.concatenate([model.residues, np.zeros((len(spare), *model.coefficients.shape[1:]))])
    return RealModel.from_residues(poles, residues, model.coefficients[-1])


def _excess(model: RealModel, network: str, omega: Array) -> Array:
    values = model(1j * omega)
    if network == "S":
        return np.linalg.svd(values, compute_uv=False)[:, 0] - 1
    return -np.linalg.eigvalsh((values + values.conj().mT) / 2)[:, 0]


def _top(model: RealModel, band: Band) -> float:
    return float(np.abs([*model.poles, *band.line([0, 1])]).max())


def _peaks(model: RealModel, band: Band, network: str, certain: bool) -> tuple[Array, Array]:
    """The local maxima of the violation: their angular frequencies and heights.

    A grid that follows the poles finds them. To be `certain` that it misses no higher one, it is joined by every
    frequency at which the violation crosses the highest level found.
    """
    top = _top(model, band)
    bottom = np.abs(model.poles).min(initial=top)
    widths = np.sinh(np.linspace(-6, 6, 31))
    around = model.poles.imag[:, None] + model.poles.real[:, None] * widths
    decades = np.geomspace(bottom / 100, top * 100, int(20 * (4 + np.log10(top / bottom))))
    omega = np.unique(np.abs([0, *around.ravel(), *decades, _INFINITY * top]))
    peaks, heights = _climbed(model, network, omega)
    if not certain:
        return peaks, heights
    crossings = _crossings(model, network, max(heights.max(), 0))
    between = (crossings[1:] + crossings[:-1]) / 2
    return _climbed(model, network, np.unique(np.concatenate([omega, crossings, between])))


def _climbed(model: RealModel, network: str, omega: Array) -> tuple[Array, Array]:
    """The grid's local maxima, each sharpened between its neighbours."""
    excess = _excess(model, network, omega)
    padded = np.pad(excess, 1, constant_values=-np.inf)
    found = np.flatnonzero((excess >= padded[:-2]) & (excess > padded[2:]))
    found = found[np.argsort(-excess[found])[:_MOST_NEW_BOUNDS]]
    centre, height = omega[found], excess[found]
    below, above = centre - omega[np.maximum(found - 1, 0)], omega[np.minimum(found + 1, len(omega) - 1)] - centre
    reach = np.maximum(below, above)
    for _ in range(12):
        reach = reach / 2
        for trial in (np.abs(centre - reach), centre + reach):
            value = _excess(model, network, trial)
            centre, height = np.where(value > height, trial, centre), np.maximum(value, height)
    return centre, height


def _crossings(model: RealModel, network: str, level: float) -> Array:
    """Sorted frequencies that include all at which the violation equals `level`.

    Those are the imaginary eigenvalues of a Hamiltonian matrix (Boyd, Balakrishnan and Kabamba 1989). Round-off moves
    them off the axis, so every eigenvalue's frequency is returned: a needless one costs only a sample.
    """
    a, b, c, d = model.matrices()
    if not 0 < len(a) <= _MOST_STATES:
        return np.zeros(0)
    identity, zero = np.eye(len(d)), np.zeros_like(b)
    if network == "S":
        gain = (1 + level) * (1 + _ROUND_OFF)
        middle = np.block([[d, -gain * identity], [-gain * identity, d.T]])
        inward, outward = np.block([[b, zero], [zero, -c.T]]), np.block([[c, zero.T], [zero.T, b.T]])
    else:
        typical = np.abs(model(1j * np.abs(model.poles) + np.abs(model.poles))).max()
        middle = d + d.T + 2 * (level + _ROUND_OFF * typical) * identity
        inward, outward = np.vstack([b, -c.T]), np.hstack([c, b.T])
    hamiltonian = np.block([[a, np.zeros_like(a)], [np.zeros_like(a), -a.T]]) - inward @ np.linalg.solve(
        middle, outward
    )
    return np.unique(np.abs(np.linalg.eigvals(hamiltonian).imag))
