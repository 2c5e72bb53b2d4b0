"""Everything that is read and checked before a run is touched."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from pmor_dist.study import DataSpec, Study, load_study
from pmor_dist.study.model import Spec
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.record import Traits

if TYPE_CHECKING:
    from pmor_dist.models.data.designs import Designs


@dataclass(frozen=True)
class Prepared:
    """A study that is sound, and suits its run. It has a `model`, `designs` that exist already, or both.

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
    existing: Mapping[str, str] | None = None
    """The fingerprint of a solver's `designs`. It is no part of the identity, so their table may grow."""

    @property
    def claim(self) -> Claim:
        return Claim.of(self.study.training.claim)

    @property
    def settings(self) -> Json:
        """All that decides which jobs a training asks for. The budget only decides where it stops."""
        study, training = self.study, self.study.training
        # These are left out where they are unused, so that earlier runs keep their settings.
        newer = {
            "sweep": study.sweep,
            "parallel": training.parallel > 1 and training.parallel,
            "real_frequencies": study.model.real_frequencies,
            "existing": self.existing,
        }
        return {name: value for name, value in newer.items() if value} | {
            "method": training.method,
            "tolerance": training.tolerance,
            "band": asdict(study.band),
            "parameters": [asdict(parameter) for parameter in study.box.parameters],
            "traits": {name: x for name, x in asdict(self.traits).items() if x or name != "conjugated"},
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
            self.designs if self.model else (),
            study.model.real_frequencies,
            parallel=training.parallel,
        )


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"the study must be a Study or the path of a .toml file, not {type(study).__name__}")
    return study if isinstance(study, Study) else load_study(study)


def read_model(study: Study, run: Path) -> Prepared:
    """Read all that the study names, without a look at the run."""
    prepared = _read(study, run)
    if study.training.tolerance == 1 and study.training.method != "classic":  # the first release accepted it
        prepared = replace(prepared, notes=(*prepared.notes, 'A tolerance of 1 is 100 %. Did you mean "1 %"?'))
    return prepared


def _read(study: Study, run: Path) -> Prepared:
    if study.model.kind == "data":
        if method_named(name := study.training.method).fit_designs is None:
            raise study.error("training.method", f"the {name} method chooses its own solves, so it needs a solver")
        designs = _designs(study)
        identity = ModelIdentity(study.box.names, designs.fingerprint)
        return Prepared(study, run, identity, designs.traits, None, designs.sweeps, designs.taken, designs.notes)
    model = build_model(study)
    identity = ModelIdentity(study.box.names, model.fingerprint(), getattr(model, "indirect", frozenset()))
    prepared = Prepared(study, run, identity, model.traits(), model)
    if study.model.existing is None:
        return prepared
    designs = _existing(study, prepared.traits)
    return replace(
        prepared, designs=designs.sweeps, taken=designs.taken, notes=designs.notes, existing=designs.fingerprint
    )


def _designs(study: Study) -> "Designs":
    """The sweeps of a study of the `data` kind, with time as exp(iωt)."""
    from pmor_dist.models.data import read_designs

    designs = read_designs(study)
    if not study.model.traits().conjugated:
        return designs
    return replace(designs, sweeps=[(point, replace(x, outputs=x.outputs.conj())) for point, x in designs.sweeps])


def _existing(study: Study, traits: Traits) -> "Designs":
    """A solver's existing sweeps, read as the `data` kind would, and converted to the solver's network parameters."""
    keys: dict[str, Any] = {key: getattr(study.model, key) for key in Spec.model_fields if key != "existing"}
    keys["network"] = traits.network
    keys |= {"table": study.model.existing, "impedance": traits.impedance if traits.network else None}
    try:
        return _designs(study.model_copy(update={"model": DataSpec.model_construct(**keys)}))
    except InputError as error:
        raise InputError(str(error).replace("model.table:", "model.existing:", 1)) from None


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
