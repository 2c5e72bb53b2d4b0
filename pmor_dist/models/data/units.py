"""The units in headings and in the values of design variables."""

import re
import unicodedata
from dataclasses import dataclass

_PREFIXES = {prefix: float(f"1e{3 * power}") for power, prefix in enumerate([*"fpnum", "", *"kMGT"], -5)} | {"c": 1e-2}
OHM, SIEMENS = "ohm", "S"

_SPELLINGS = {"K": "k", "μ": "u", "meg": "M", "mega": "M", "kilo": "k", "milli": "m"}
_BASES = {
    "ohm": OHM,
    "ohms": OHM,
    "ω": OHM,
    "sie": SIEMENS,
    "siemens": SIEMENS,
    "mho": SIEMENS,
    "meter": "m",
    "hz": "Hz",
}
_PREFIXED = re.compile(
    r"((?i:mega?|kilo|milli)|[TGMkKcmuμnpf])??\s?((?i:ohms?|siemens|sie|mho|meter|hz)|Pa|[ΩSVAUHFNmgs])((?:\s*[/*·].+)?)"
)
_UNIT_WORDS = re.compile(
    r"(?i)(?:micro|milli|kilo)?(?:volt|amp|ampere|ohm|met(?:er|re)|micron|inch(?:es)?|mil|newton|pascal|bar|watt|strain|"
    r"rayl|tesla|sec(?:ond)?|count|unit|[vag]rms|peak|arbitrary|dimensionless|unitless|none|ratio|linear|abs(?:olute)?)s?"
)
_CHANGE = re.compile(
    r"(?i)neg|inv|sq(?!rt)|minus|sign|flip|revers|opposite|conj|lag|scal|times|thousand|million|cent\b|decibel|neper|log|"
    r"power|recipr|kilohm"
)
_PLAIN_NUMBER = ("", "1", "-", "lin", "linear", "mag", "v/v")


@dataclass(frozen=True)
class Unit:
    """`factor` times the unit `base`, which is empty for a pure number. A unit that is not known is its own base.

    `is_reference`: it is the level of 0 dB, as µV is in dBµV.
    """

    text: str = ""
    factor: float = 1.0
    base: str = ""
    known: bool = True
    is_reference: bool = False

    @property
    def is_converted(self) -> bool:
        """Whether values are always brought to the base, as a network's parameters must be. Others stay as written."""
        return self.is_reference or self.base in ("", OHM, SIEMENS)


def could_be_unit(text: str, *, is_in_square_brackets: bool) -> bool:
    """Square brackets are for units, so there any word is one, unless it speaks of a change to the values."""
    return is_plainly_a_unit(text) or (is_in_square_brackets and not _CHANGE.search(text))


def is_plainly_a_unit(text: str) -> bool:
    """Whether it is made of symbols and the names of units. Another word, such as "negated", may say more."""
    words = re.findall(r"(?i)[^\W\d_]{4,}|\b(?:neg|inv|sq)\b", text)
    return unit_of(text).known or all(map(_UNIT_WORDS.fullmatch, words))


def unit_of(written: str) -> Unit:
    text = unicodedata.normalize("NFKC", written).strip()
    if text.casefold() in _PLAIN_NUMBER:
        return Unit(text)
    if text == "%":
        return Unit(text, 0.01)
    if not (match := _PREFIXED.fullmatch(text)):
        return Unit(text, base=text, known=False)
    prefix, base, rest = match.groups("")
    factor = _PREFIXES[_SPELLINGS.get(prefix.lower() if len(prefix) > 1 else prefix, prefix)]
    # Keysight's U, for "units", is a pure number.
    return Unit(text, factor, ("" if base == "U" else _BASES.get(base.casefold(), base)) + rest.replace(" ", ""))
