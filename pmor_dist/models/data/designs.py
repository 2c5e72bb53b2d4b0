"""A table of designs, and their sweeps brought to one form."""

from dataclasses import dataclass

from pmor_dist.arrays import Point
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.listing import listed_sweeps
from pmor_dist.models.data.network import Network
from pmor_dist.models.data.sweeps import FileSweep
from pmor_dist.models.fingerprint import declared, digest
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.study import Study
from pmor_dist.study.columns import ColumnsSpec
from pmor_dist.surrogate.record import Traits


@dataclass(frozen=True)
class Designs:
    """A study's sweeps in the table's order, all as one kind of parameter at one reference impedance.

    Each sweep is a design's parameters and its readings within the band, at distinct and ascending frequencies. The
    fingerprint is of those numbers, so saving a file in another form does not change it. `taken` has labelled lines
    that say what was read for what, and `notes` what a user of the surrogate must know.
    """

    sweeps: list[tuple[Point, Readings]]
    traits: Traits
    fingerprint: dict[str, str]
    taken: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()


def read_designs(study: Study, key: str = "table") -> Designs:
    """Read and check every file of the table that this key of [model] names."""
    spec, band = study.model, study.band
    table = study.file(f"model.{key}", getattr(spec, key))
    with study.blame(f"model.{key}"):
        listed = listed_sweeps(table, study.box, band, Expected(spec.columns or ColumnsSpec(), spec.network))
        networks = [network for sweep in listed if (network := sweep.network_within(band))]
    if unknown := spec.columns and spec.columns.parameters.keys() - set(study.box.names):
        raise study.error(f"model.columns.parameters.{min(unknown)}", "is not in [parameters]")
    traits = _traits(study, networks, len(networks) == len(listed))
    with study.blame(f"model.{key}"):
        sweeps = [sweep.readings(band, traits) for sweep in listed]
        _check_alike(listed, sweeps)
    fingerprint = declared(study)[0]
    for sweep, readings in zip(listed, sweeps, strict=True):
        fingerprint[f"design {sweep.name}"] = digest(
            repr(sweep.point), readings.s.tobytes(), readings.outputs.tobytes()
        )
    notes = tuple(dict.fromkeys(note for sweep in listed for note in sweep.notes + sweep.repeat_note(band)))
    points = [sweep.point for sweep in listed]
    return Designs(list(zip(points, sweeps, strict=True)), traits, fingerprint, _taken(listed, traits, study), notes)


def _check_alike(listed: list[FileSweep], sweeps: list[Readings]) -> None:
    shapes = {readings.outputs.shape[1:]: sweep.name for sweep, readings in zip(listed, sweeps, strict=True)}
    if len(shapes) > 1:
        found = " and ".join(f"{name} is {outputs} × {inputs}" for (outputs, inputs), name in shapes.items())
        raise InputError(f"all designs need the same ports, but {found}")
    for aspect in dict.fromkeys(aspect for sweep in listed for aspect in sweep.holds):
        said = {text.casefold(): f"{sweep.name} has {text}" for sweep in listed if (text := sweep.holds.get(aspect))}
        if len(said) > 1:
            raise InputError(f"all designs need the same {aspect}, but {' and '.join(said.values())}")


def _traits(study: Study, networks: list[Network], only_networks: bool) -> Traits:
    """What the files agree on. Where they differ the study must choose, and they are converted."""
    spec = study.model
    if not networks:
        return spec.traits()
    first = networks[0]
    for key, what in (("network", "kind"), ("impedance", "impedance")):
        if getattr(spec, key) or (key == "impedance" and (spec.network or first.kind) != "S"):
            continue
        other = next((one for one in networks if getattr(one, what) != getattr(first, what)), first)
        if other is not first or getattr(first, what) is None:
            found = " and ".join(dict.fromkeys(f"{one.path.name} holds {one.description}" for one in (first, other)))
            raise study.error(f"model.{key}", f"is needed, to convert all sweeps to it: {found}")
        if not only_networks:
            cause = (
                f"is needed, as {first.path.name} holds {first.description} and the CSV files do not say what they hold"
            )
            raise study.error(f"model.{key}", cause)
    return spec.traits(Traits(only_networks, first.kind, first.impedance or Traits.impedance))


def _taken(listed: list[FileSweep], traits: Traits, study: Study) -> tuple[tuple[str, str], ...]:
    """What was read for what, once for all files that were read alike."""
    files: dict[tuple[str, tuple[tuple[str, str], ...]], list[str]] = {}
    for sweep in listed:
        rows = list(sweep.taken)
        if network := sweep.network_within(study.band):
            wanted = f"{traits.network}{f' at {traits.impedance:g} ohm' * (traits.network == 'S')}"
            is_kept = network.kind == traits.network and (network.kind != "S" or network.impedance == traits.impedance)
            rows.append(("values", network.description + ("" if is_kept else f", converted to {wanted}")))
        files.setdefault((sweep.layout, tuple(rows)), []).append(sweep.path.name)
    lines: list[tuple[str, str]] = []
    for (layout, alike), names in files.items():
        more = f" and {len(set(names)) - 1} more" * (len(set(names)) > 1)
        lines += [("read", f"{names[0]}{more}, as {layout}"), *alike]
    return tuple(lines)
