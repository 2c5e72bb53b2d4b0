"""A table of designs, and their sweeps brought to one form."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import frequencies_in, is_sweep_heading, outputs_in
from pmor_dist.models.data.listing import ROUNDING, Listed, listed_designs
from pmor_dist.models.data.touchstone import Network, is_touchstone, read_touchstone
from pmor_dist.models.fingerprint import declared, digest
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.study import DataSpec, Study
from pmor_dist.surrogate.record import Traits
from pmor_dist.text import read_table

FEWEST_FREQUENCIES = 4
MOST_UNCOVERED = 0.02
"""The share of the band that a sweep may lack at either end."""


@dataclass(frozen=True)
class Designs:
    """A study's sweeps in the table's order, all as one kind of parameter at one reference impedance.

    Each sweep is a design's parameters and its readings within the band, at distinct and ascending frequencies. The
    fingerprint is of those numbers, so saving a file in another form does not change it.
    """

    sweeps: list[tuple[Point, Readings]]
    traits: Traits
    fingerprint: dict[str, str]


def read_designs(study: Study) -> Designs:
    """Read and check every file of a study of the `data` kind."""
    assert isinstance(study.model, DataSpec)
    table = study.file("model.table", study.model.table)
    with study.blame("model.table"):
        listed = listed_designs(table, study.box)
        networks = {entry.path: read_touchstone(entry.path) for entry in listed if is_touchstone(entry.path)}
    traits = _traits(study, list(networks.values()), all(entry.path in networks for entry in listed))
    with study.blame("model.table"):
        sweeps = [_readings(entry, networks.get(entry.path), study.band, traits) for entry in listed]
        _check_ports(listed, sweeps)
    fingerprint = declared(study)[0]
    for entry, readings in zip(listed, sweeps, strict=True):
        fingerprint[f"design {entry.name}"] = digest(
            repr(entry.point), readings.s.tobytes(), readings.outputs.tobytes()
        )
    return Designs([(entry.point, sweep) for entry, sweep in zip(listed, sweeps, strict=True)], traits, fingerprint)


def _check_ports(listed: list[Listed], sweeps: list[Readings]) -> None:
    shapes = {readings.outputs.shape[1:]: entry.name for entry, readings in zip(listed, sweeps, strict=True)}
    if len(shapes) > 1:
        found = " and ".join(f"{name} is {outputs} × {inputs}" for (outputs, inputs), name in shapes.items())
        raise InputError(f"all designs need the same ports, but {found}")


def _traits(study: Study, networks: list[Network], only_networks: bool) -> Traits:
    """What the files agree on. Where they differ the study must choose, and they are converted."""
    spec = study.model
    if not networks:
        return spec.traits()
    first = networks[0]
    if not study.band.oscillatory:
        raise study.error("frequency.unit", f"cannot be none, as {first.path.name} has its frequencies in hertz")
    for key, what in (("network", "kind"), ("impedance", "impedance")):
        if getattr(spec, key) or (key == "impedance" and (spec.network or first.kind) != "S"):
            continue
        other = next((one for one in networks if getattr(one, what) != getattr(first, what)), first)
        if other is not first or getattr(first, what) is None:
            found = " and ".join(dict.fromkeys(_described(one) for one in (first, other)))
            raise study.error(f"model.{key}", f"is needed, to convert all sweeps to it: {found}")
        if not only_networks:
            cause = f"is needed, as {_described(first)} and the CSV files do not say what they hold"
            raise study.error(f"model.{key}", cause)
    return spec.traits(Traits(only_networks, first.kind, first.impedance or Traits.impedance))


def _described(network: Network) -> str:
    reference = f"{network.impedance:g} ohm" if network.impedance else "impedances that vary"
    return f"{network.path.name} holds {network.kind} parameters at {reference}"


def _readings(entry: Listed, network: Network | None, band: Band, traits: Traits) -> Readings:
    if network:
        frequencies = band.to_frequency(2j * np.pi * network.hertz).real
        outputs = network.converted(str(traits.network), traits.impedance)
    else:
        table = entry.rows or read_table(entry.path, is_sweep_heading)
        frequencies, outputs = frequencies_in(table, band), outputs_in(table)
    where = f"{entry.path}, at {entry.name}" if entry.rows and entry.point else str(entry.path)
    kept = _distinct_within(where, frequencies, outputs, band)
    return Readings(band.to_s(frequencies[kept]), outputs[kept])


def _distinct_within(where: str, frequencies: Array, outputs: Array, band: Band) -> Array:
    """The rows that lie in the band, one for each frequency, in ascending order."""
    distinct, first, inverse = np.unique(frequencies, return_index=True, return_inverse=True)
    # Segments of a measurement share their ends and differ there by noise; designs stacked in one file differ by more.
    gaps = np.abs(outputs - outputs[first][inverse]).max(axis=(1, 2))
    if gaps.max() > 0.01 * np.abs(outputs).max():
        raise InputError(
            f"{where}: has different values at the one frequency {frequencies[gaps.argmax()]:g}. "
            "A file holds one design, with enough digits to tell its frequencies apart"
        )
    low, high = distinct[0], distinct[-1]
    covers = f"{where}: covers {low:g} to {high:g}{f' {band.unit}' if band.oscillatory else ''}"
    if low > band.frequencies(MOST_UNCOVERED) or high < band.frequencies(1 - MOST_UNCOVERED):
        raise InputError(f"{covers}, but the band is {band.low:g} to {band.high:g}. Narrow the band, or check its unit")
    inside = (distinct >= band.frequencies(-ROUNDING)) & (distinct <= band.frequencies(1 + ROUNDING))
    if inside.sum() < FEWEST_FREQUENCIES:
        raise InputError(f"{covers}, with {inside.sum()} frequencies in the band; a fit needs {FEWEST_FREQUENCIES}")
    return first[inside]
