"""What `check` suggests and doubts, once it has seen a solve."""

from collections.abc import Iterator

from pmor_dist.cluster.sizes import DEFAULT_SLURM_WORKERS, sizes_of
from pmor_dist.methods.joint.prospects import MANY_OUTPUTS
from pmor_dist.models.protocol import Solution
from pmor_dist.study import Study

_BUSY_BY_JOINT = 8
"""Its rounds start at four solves and grow with the training, to some twenty."""

_BUSY_BY_TRACKED = 5
"""For each parameter: about the workers that its usual rounds keep more than half busy."""


def doubts(study: Study, solution: Solution) -> Iterator[tuple[str, str]]:
    """An answer that is valid, but is more often a mistake."""
    output, state, kind = solution.output, solution.sketch, study.model.kind
    if kind in ("python", "command") and study.band.oscillatory and output.any() and not output.imag.any():
        wanted = "It must be the complex response, not its magnitude, its decibels or its real part."
        given = " The solver is given s = iω, not ω." * (kind == "python")
        yield "note", f"The output is real, as it is only without losses. {wanted}{given}"
    if kind == "python" and state is not None and len(state) == 1 and (len(output) > 1 or not state.imag.any()):
        yield "note", "The state is a single number. A pair (y, x) is read as the output and then the solution vector."


def advice(study: Study, workers: int | None, outputs: int, *, has_state: bool) -> Iterator[tuple[str, str]]:
    training, d = study.training, study.box.dimension
    has_state = has_state and not study.model.existing  # those sweeps have none, so the solver's cannot be used
    suits_joint = d > 0 and (has_state or outputs >= MANY_OUTPUTS)
    if suits_joint and training.method == "tracked":
        seen = "a state" if has_state else "so many outputs"
        yield "suggestion", f'with {seen}, training.method = "auto" is likely to need far fewer solves'
    sizes, cluster = sizes_of(study, workers), study.cluster
    count = sizes.local_workers if cluster.kind == "local" else sizes.workers or DEFAULT_SLURM_WORKERS
    busy = _BUSY_BY_JOINT if suits_joint and training.method in ("joint", "auto") else _BUSY_BY_TRACKED * (d + 1)
    if d and training.method != "classic" and count > max(busy, training.parallel):
        yield "suggestion", f"workers would idle. training.parallel = {count} spends more solves to end sooner"
