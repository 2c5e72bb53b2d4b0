"""The classes that can be stored, by the names that they have in the store.

Names, and the fields of the classes, are part of the format: a class may gain a field that has a default, but nothing
here is ever renamed or removed.
"""

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.interpolation.hats import Hats
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.kernels import Kernel, KernelBasis
from pmor_dist.numerics.interpolation.nearest import Nearest
from pmor_dist.numerics.interpolation.polynomials import Polynomials
from pmor_dist.numerics.interpolation.radial import Radial
from pmor_dist.numerics.rational.loewner import LoewnerFitting
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Readings, Sample
from pmor_dist.surrogate.equation.part import EquationPart
from pmor_dist.surrogate.equation.prior import Prior
from pmor_dist.surrogate.equation.solves import ReducedSolves
from pmor_dist.surrogate.error_bars import Calibration, Trend
from pmor_dist.surrogate.modal_part import ModalPart
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.quotient_part import QuotientPart
from pmor_dist.surrogate.record import Record, Traits
from pmor_dist.surrogate.terms import Block, Chart, Quotient, Remainder, Tracks

KINDS: dict[str, type] = {
    "band": Band,
    "block": Block,
    "box": Box,
    "calibration": Calibration,
    "chart": Chart,
    "equation_part": EquationPart,
    "equation_prior": Prior,
    "kernel": Kernel,
    "kernel_basis": KernelBasis,
    "hats": Hats,
    "interpolant": Interpolant,
    "loewner_fitting": LoewnerFitting,
    "nearest": Nearest,
    "parameter": Parameter,
    "part": ModalPart,
    "pole_residue": PoleResidue,
    "polynomials": Polynomials,
    "radial": Radial,
    "quotient": Quotient,
    "quotient_part": QuotientPart,
    "readings": Readings,
    "record": Record,
    "reduced_solves": ReducedSolves,
    "remainder": Remainder,
    "sample": Sample,
    "surrogate": Surrogate,
    "tracks": Tracks,
    "traits": Traits,
    "trend": Trend,
}
