"""From a study of the `command` kind to its model."""

import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pmor_dist.errors import import_extra
from pmor_dist.models.command.replies import ENDINGS, ReplyFormat
from pmor_dist.models.command.solver import OFF_AXIS, REQUEST_FILE, CommandRecipe, CommandSolver
from pmor_dist.models.command.templates import COUNT, FREQUENCY_FIELDS, S_IMAG, S_REAL, Template, fields_in
from pmor_dist.models.command.words import REQUEST, Command, is_inside
from pmor_dist.models.data.touchstone import is_touchstone
from pmor_dist.models.fingerprint import Files, declared, digest
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import Solver
from pmor_dist.study import CommandSpec, Study
from pmor_dist.surrogate.record import Traits

_OWN_FIELDS = (*FREQUENCY_FIELDS, COUNT, "request", "reply")
_LAUNCHERS = ("mpiexec", "mpirun", "srun")


@dataclass(frozen=True)
class CommandModel:
    recipe: CommandRecipe
    digests: dict[str, str]

    @classmethod
    def from_study(cls, study: Study) -> Self:
        spec = study.model
        assert isinstance(spec, CommandSpec)
        reply, templates = _reply(study, spec), _templates(study, spec)
        made = {REQUEST_FILE, reply.name, *(template.name for template in templates.values())}
        with study.blame("model.command"):
            command = Command.of(spec.command, study.folder, made, runs_here=study.cluster.kind == "local")
            files = Files.of(command.files)
        fields = _fields(study, spec, command, templates)
        off_axis = ({S_REAL, S_IMAG} <= fields or not fields) and not is_touchstone(reply.name)
        if study.band.offset and not (off_axis or spec.real_frequencies):
            raise study.error("frequency.offset", f"cannot be used, as {OFF_AXIS}")

        digests, depends = declared(study)
        digests |= files.digests() | {"command": digest(*spec.command), "reply": digest(reply.meaning)}
        digests |= {f"template {template.name}": digest(template.text) for template in templates.values()}
        digests["frequency.unit"] = digest(study.band.unit)  # The program is told frequencies in it.
        links = command.folders | {name if is_inside(name) else path.name: path for name, path, _ in depends.entries}
        recipe = CommandRecipe(
            command,
            tuple(templates.values()),
            {name: path for name, path in links.items() if name not in made},
            files + depends,
            reply,
            _launch(study, spec),
            study.sweep or spec.batch,
            off_axis,
            study.training.keep_states,
            bool(spec.sweep),
        )
        return cls(recipe, digests)

    def fingerprint(self) -> dict[str, str]:
        return dict(self.digests)

    def traits(self) -> Traits:
        return self.recipe.reply.traits

    def open(self) -> Solver:
        return CommandSolver(self.recipe)


def _reply(study: Study, spec: CommandSpec) -> ReplyFormat:
    name, traits = os.path.normpath(spec.reply), spec.traits()
    if is_touchstone(name):
        if not study.band.oscillatory:
            raise study.error("frequency.unit", f"cannot be none, as {name} has its frequencies in hertz")
        with study.blame("model.reply"):
            import_extra("skrf", "touchstone", "Reading Touchstone")
        traits = spec.traits(Traits(real=True, network="S"))
    elif Path(name).suffix.lower() not in ENDINGS:
        raise study.error("model.reply", f"its ending tells its format: {', '.join(ENDINGS)} or one such as .s2p")
    if name == REQUEST_FILE:
        raise study.error("model.reply", f"{name} is the name of the request. Choose another")
    stated = tuple(key for key in ("network", "impedance") if getattr(spec, key))
    return ReplyFormat(name, study.band, bool(spec.sweep) or spec.batch > 1, traits, stated, spec.columns)


def _templates(study: Study, spec: CommandSpec) -> dict[Path, Template]:
    """A template keeps its path in the scratch folder, unless that leads outside or the command leaves it out."""
    templates, taken = {}, {REQUEST_FILE, os.path.normpath(spec.reply)}
    for name in dict.fromkeys(map(os.path.normpath, spec.templates)):
        path, bare = study.file("model.templates", name), Path(name).name
        if not is_inside(name) or (bare in spec.command and name not in spec.command):
            name = bare
        if name in taken:
            raise study.error("model.templates", f"two files would be named {name} in the scratch folder")
        taken.add(name)
        with study.blame("model.templates"):
            templates[path] = Template.read(path, name)
    return templates


def _fields(study: Study, spec: CommandSpec, command: Command, templates: dict[Path, Template]) -> set[str]:
    """The fields in use. A program that gets no request must learn the frequency and every parameter from them."""
    known = [*study.box.names, *_OWN_FIELDS]
    with study.blame("model.command"):
        fields = {field for word in spec.command for field in fields_in(word, known)}
    with study.blame("model.templates"):
        fields |= {field for path, template in templates.items() for field in fields_in(template.text, known, path)}
    if clashes := fields.intersection(study.box.names, _OWN_FIELDS):
        raise study.error(f"parameters.{min(clashes)}", "a built-in field has the same name. Choose another")
    if "request" in fields or command.takes_request:
        return fields | {S_REAL, S_IMAG}
    if templates or fields - {"reply"}:
        missing = [name for name in study.box.names if name not in fields]
        missing += [] if fields & set(FREQUENCY_FIELDS) else FREQUENCY_FIELDS[:1]
        if missing:
            raise study.error(
                "model.templates" if templates else "model.command",
                f"nothing holds the field {{{{{missing[0]}}}}}, and the command has no {REQUEST}, "
                "so the program would never learn that value",
            )
    return fields - {"reply"}


def _launch(study: Study, spec: CommandSpec) -> Launch:
    launch = Launch.from_study(study)
    if Path(spec.command[0]).name.startswith(_LAUNCHERS):
        return replace(launch, ranks=1)  # The command starts its own ranks.
    # The program was built with the MPI that the user has loaded, whichever one mpi4py uses.
    if launch.launcher is None and shutil.which("mpiexec"):
        return replace(launch, launcher=("mpiexec", "-n", "{ranks}"))
    return launch
