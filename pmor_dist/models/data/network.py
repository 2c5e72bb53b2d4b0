"""A network's parameters as a file holds them, and their conversion to another kind or reference."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, import_extra

# A differential mode refers to twice the impedance of its two ports, and a common mode to half of it.
_MODE_FACTORS = {"D": 2.0, "C": 0.5, "S": 1.0}


def scikit_rf(module: str) -> Any:
    return import_extra(module, "touchstone", "Reading Touchstone, CITI or MDIF")


@dataclass(frozen=True)
class Network:
    """Parameters `values` (n, ports, ports) of the `kind` "S", "Y" or "Z", at the frequencies `hertz` (n,).

    `reference` (n, ports) holds the impedances that S refers to, and `waves` scikit-rf's name for their convention.
    Mixed-mode parameters have `modes` such as "D1,2" for ports, and the reference of the single ports behind each.
    `variables` are those that the file gives for this design.
    """

    path: Path
    hertz: Array
    values: Array
    kind: str
    reference: Array
    waves: str = "power"
    modes: tuple[str, ...] = ()
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def impedance(self) -> float | None:
        """The reference impedance, if it is real and the same at all ports and frequencies."""
        first = self.reference[0, 0]
        return float(first.real) if np.all(self.reference == first.real) else None

    @property
    def description(self) -> str:
        reference = f"{self.impedance:g} ohm" if self.impedance else "impedances that vary"
        return f"{self.kind} parameters at {reference}"

    @property
    def notes(self) -> list[str]:
        if not self.modes:
            return []
        return [
            f"The ports are mixed-mode, and keep the file's order: {' '.join(self.modes)}. A differential port refers "
            "to twice the stated impedance and a common one to half of it, which exported files do not say"
        ]

    def part(self, rows: Array) -> "Network":
        return replace(self, hertz=self.hertz[rows], values=self.values[rows], reference=self.reference[rows])

    def checked(self) -> "Network":
        """Itself, if it can be used at all its frequencies."""
        for row, port in np.argwhere(~(self.reference.real > 0))[:1]:
            where, reference = f"port {port + 1}", self.reference[row, port]
            if np.isnan(reference):
                raise InputError(f"{self.path}: gives no impedance for {where} at {_in_hertz(self.hertz[row])}")
            if reference.imag:
                last = self.hertz[~(self.reference[:, port].real > 0)].max()
                raise InputError(
                    f"{self.path}: {where} is below cut-off at {_in_hertz(self.hertz[row])}"
                    f"{f' and up to {_in_hertz(last)}' * bool(last > self.hertz[row])}: its impedance has no real "
                    "part. Start the band above that, or export the parameters renormalised"
                )
            raise InputError(f"{self.path}: {where} needs a reference impedance above zero")
        if not (finite := np.isfinite(self.values).all(axis=(1, 2))).all():
            raise InputError(f"{self.path}: holds a value that is not finite, at {_in_hertz(self.hertz[~finite][0])}")
        return self

    def converted(self, kind: str, impedance: float) -> Array:
        """The values as parameters of this kind; for S, referred to this impedance."""
        if kind == self.kind and (kind != "S" or impedance == self.impedance):
            return self.values
        rf = scikit_rf("skrf.network")
        factors = np.ones(self.reference.shape) * ([_MODE_FACTORS[mode[0]] for mode in self.modes] or 1)
        old, new = self.reference * factors, impedance * factors
        try:
            with np.errstate(all="ignore"):
                if self.kind == kind:
                    values = rf.renormalize_s(self.values, old, new, "power", self.waves)
                elif self.kind == "S":
                    values = getattr(rf, f"s2{kind.lower()}")(self.values, old, self.waves)
                elif kind == "S":
                    values = getattr(rf, f"{self.kind.lower()}2s")(self.values, new)
                else:
                    values = np.linalg.inv(self.values)
            if np.isfinite(values).all():
                return np.asarray(values)
        except np.linalg.LinAlgError:
            pass
        raise InputError(f"{self.path}: its {self.kind} parameters cannot be turned into {kind}: they are singular")


def _in_hertz(frequency: float) -> str:
    units = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3}
    return next(
        (f"{frequency / size:g} {unit}" for unit, size in units.items() if frequency >= size), f"{frequency:g} Hz"
    )
