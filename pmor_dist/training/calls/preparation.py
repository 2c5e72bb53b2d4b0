"""Everything that is read and checked before a run is touched."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from pmor_dist.arrays import Point
from pmor_dist.cluster import describe
from pmor_dist.errors import InputError
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import method_named
from pmor_dist.models.build import build_model
from pmor_dist.models.protocol import Model
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.store.files.nodes import Json
from pmor_dist.store.run import ModelIdentity, has_changed, refuse_url
from pmor_dist.study import Study, load_study
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.record import Traits


@dataclass(frozen=True)
class Prepared:
    """A study that is sound, and suits its run. It has a `model`, or else `designs` that exist already.

    `taken` says what was read for what in their files, and `notes` what the summary must add about them.
    """

    study: Study
    run: Path
    identity: ModelIdentity
    traits: Traits
    model: Model | None
    designs: Sequence[tuple[Point, Readings]] = ()
    taken: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()

    @property
    def claim(self) -> Claim:
        return Claim.of(self.study.training.claim)

    @property
    def settings(self) -> Json:
        """All that decides which jobs a training asks for. The budget only decides where it stops."""
        study, training = self.study, self.study.training
        newer = {
            "sweep": study.sweep,
            "parallel": training.parallel > 1 and training.parallel,
        }  # left out where unused, so that earlier runs keep their settings
        return {name: value for name, value in newer.items() if value} | {
            "method": training.method,
            "tolerance": training.tolerance,
            "band": asdict(study.band),
            "parameters": [asdict(parameter) for parameter in study.box.parameters],
            "traits": asdict(self.traits),
            "classic": study.classic.model_dump(mode="json") if training.method == "classic" else None,
            "designs": None if self.model else self.identity.fingerprint,
            **({} if self.claim.floor is None else {"floor": self.claim.floor}),
        }

    def goal(self, sampled: Sequence[Point] = ()) -> Goal:
        """What the method is given. It may build on the points that were `sampled` under other settings."""
        study, training = self.study, self.study.training
        inside = tuple(filter(study.box.holds, sampled))
        tolerance, floor = self.claim.tolerance, self.claim.floor
        assert tolerance is not None
        return Goal(
            study.band,
            study.box,
            self.traits,
            tolerance,
            training.max_solves,
            study.classic,
            inside,
            floor,
            study.sweep,
            parallel=training.parallel,
        )


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"the study must be a Study or the path of a .toml file, not {type(study).__name__}")
    return study if isinstance(study, Study) else load_study(study)


def read_model(study: Study, run: Path) -> Prepared:
    """Read all that the study names, without a look at the run."""
    if study.model.kind == "data":
        from pmor_dist.models.data import read_designs

        if method_named(name := study.training.method).fit_designs is None:
            raise study.error("training.method", f"the {name} method chooses its own solves, so it needs a solver")
        designs = read_designs(study)
        identity = ModelIdentity(study.box.names, designs.fingerprint)
        return Prepared(study, run, identity, designs.traits, None, designs.sweeps, designs.taken, designs.notes)
    model = build_model(study)
    return Prepared(study, run, ModelIdentity(study.box.names, model.fingerprint()), model.traits(), model)


def prepare(study: Study, run: str | os.PathLike[str] | None = None, *, same_model: bool = False) -> Prepared:
    """Refuse bad input, and a run that holds another model's solves. Nothing is solved or written."""
    prepared = read_model(study, run_folder(study, run))
    has_changed(prepared.run, prepared.identity, same_model=same_model)
    return prepared


def check_cluster(study: Study, workers: object, client: object) -> None:
    """The cluster is opened only once a solve is missing, which is too late to refuse its arguments."""
    if not (workers is None or isinstance(workers, int)):
        raise InputError(f"workers must be a whole number, not {workers!r}")
    if not (client is None or hasattr(client, "submit")):
        raise InputError(f"client must be a Dask Client, not {client!r}")
    describe(study, workers)


def run_folder(study: Study, run: str | os.PathLike[str] | None) -> Path:
    if run is not None:
        refuse_url(run)
        return Path(run).expanduser()
    if study.path is None:
        raise InputError('a study that is built in code needs a folder for its run, as in run="beam.run"')
    return study.path.with_suffix(".run")
