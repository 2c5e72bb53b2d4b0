"""The distance that decides whether a test point passes."""

from pmor_dist.arrays import Array
from pmor_dist.methods.classic.heaviside import Terms, heaviside_distance
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.study.classic import ClassicSettings


def in_band(poles: Array, band: Band) -> Array:
    """Which poles have their peaks in the band."""
    frequencies = band.to_frequency(poles).real
    return (band.low <= frequencies) & (frequencies <= band.high)


def stopping_distance(
    predicted: PoleResidue, truth: PoleResidue, band: Band, settings: ClassicSettings, *, real: bool
) -> float:
    """The Heaviside distance, with the models written as functions of frequency in multiples of `pole_unit`."""

    def counted(fit: PoleResidue) -> Terms:
        chosen = sizes(fit.residues) > 0
        if real and band.oscillatory:
            chosen &= fit.poles.imag >= 0  # a conjugate pair counts once
        if settings.distance == "band":
            chosen &= in_band(fit.poles, band)
        return Terms(fit.poles, fit.residues)[chosen]

    distance = heaviside_distance(counted(predicted), counted(truth), settings.weight)
    return distance / (abs(band.factor) * settings.pole_unit)
