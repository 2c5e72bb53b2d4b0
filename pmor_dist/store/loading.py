"""Opening a trained surrogate."""

import os
from dataclasses import replace
from pathlib import Path

from pmor_dist.errors import PmorError
from pmor_dist.store.archive import read_archive
from pmor_dist.store.status import call_status, joined
from pmor_dist.store.surrogates import read_surrogate, surrogate_summary
from pmor_dist.surrogate.model import Surrogate


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Open a trained surrogate. It needs neither the model nor a cluster.

    Parameters
    ----------
    path : path
        A run's folder, or an exported .zip.

    Returns
    -------
    Surrogate
        For a run that is still training, or was stopped, its best one so far; `summary["state"]` says so.

    Raises
    ------
    PmorError
        If there is no surrogate at `path`, or it is damaged.

    Examples
    --------
    With the run from the example of `train`:

    >>> pmor_dist.load("oscillator.run")
    <Surrogate 1 × 1, 0.5 to 2 rad/s, parameters (k), converged>
    """
    run = Path(path).expanduser()
    if run.is_file() and run.suffix != ".toml":
        return read_archive(run)
    status = call_status(run)
    if saved := read_surrogate(run):
        return replace(saved.surrogate, summary=joined(status, surrogate_summary(run) | saved.summary))
    if surrogate_summary(run) or status["state"] in ("converged", "limit"):
        raise PmorError(f"the surrogate in {run} is damaged. Train again, which rebuilds it from the stored solves")
    raise PmorError(f"{run} holds no surrogate yet ({status['state']}: {status['reason']})")
