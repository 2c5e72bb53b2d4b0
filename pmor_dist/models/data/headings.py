"""What a heading says of its column. It is understood whole, with its sign, unit and quantity, or not at all."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from pmor_dist.models.data.units import OHM, Unit, could_be_unit, unit_of

ANGLES = ("degrees", "radians", "phase")
"""The part "phase" is an angle whose unit is not given."""

_PARTS = {
    **dict.fromkeys(("re", "real"), "real"),
    **dict.fromkeys(("im", "imag", "imaginary"), "imag"),
    **dict.fromkeys(("db", "db20", "logmag"), "db"),
    **dict.fromkeys(("mag", "magnitude", "abs", "amplitude", "mod", "modulus", "linmag"), "magnitude"),
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), "degrees"),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), "radians"),
    **dict.fromkeys(("phase", "ph", "phz", "ang", "cang", "angle", "arg"), "phase"),
    **dict.fromkeys(("part", "of", "in", "unwrapped"), ""),
}
_WORD = rf"(?<![^\W\d_])(?:{'|'.join(sorted(_PARTS.keys() - {'°'}, key=len, reverse=True))})(?![^\W\d_])|°"
_GAP = r"(?:[\s_:.,/#]|(?<=[\w)\]])-(?=\w)|(?<= )-(?= ))*"
_FIRST_WORD = re.compile(rf"({_WORD}){_GAP}(.*)", re.I)
_LAST_WORD = re.compile(rf"(.*?){_GAP}({_WORD})\.?", re.I)
_WORDS = re.compile(rf"(?:(?:{_WORD})[\s_,.]*)+", re.I)
_LAST_BRACKET = re.compile(r"(.*?)(\s*)([(\[])([^()\[\]]*)[)\]]")
_COMPOUND_UNIT = re.compile(r"(.*[^\s])(?:\s+|(?<=\)))\[((?=[^\[\]]*/)[^\[\]]*\([^\[\]]*)\]")  # [(m/s²)/N]
_RESPELLINGS = [
    (r"(?i)\b(log|lin)(?:ear)?[ _]?mag(?:nitude)?\b", r"\1mag"),
    (r"^((?i:re|im|mag|db|ang))(?=[SYZH](?![A-Za-z])|[syz]\d)", r"\1 "),  # reS21
    (r"^([ZY])(?=(?i:re|real|im|imag|mod|mag|phz)(?![a-z]))", r"\1 "),  # Zreal
    (rf"(?i)^([syzh])((?:[ _](?:{_WORD}))+)(?=[ _]?\d)", r"\2 \1"),  # S_re_2_1
    (r"^([ZY])(?:''|′′|\")", r"im \1"),
    (r"^([ZY])['′]", r"re \1"),
]
# A letter with its ports, after COMSOL's interface (emw.) or an analyser's trace (Trc1_).
_SYMBOL = re.compile(r"(?:(?:(?:\w+\.)+|trc\d+_)(?=[syz]\d))?([syz](?:t|[dcs][dcs])?|h|)(?![^\W\d_])[\s_]*(.*)", re.I)
_NUMBERED = re.compile(r"[(\[{]?(\d{1,7})(?:(?:[\s_,.:-]+|[)\]\s_]*[(\[])(\d{1,7}))?[)\]}]?")
_NAMED = re.compile(r"[(\[]([^(),]+),([^(),]+)[)\]]|([^(),]+\(\d+\)),([^(),]+\(\d+\))")
_NAME = re.compile(r"\w[\w .,:]*(?:[(\[][^()]*[)\]])?")
# Of these the sign or the exponent would have to be guessed.
_DERIVED = re.compile(r"(?i)loss|attenuation|isolation|rejection|power|squared|(?<![a-z])(?:log|ln|psd|rl|il)(?![a-z])")
_FACTOR = re.compile(r"[GMkuμnp]|[-x×*/] ?\d.*|(?!1/)\d.+|-\w.*")  # as in [k], [1e-3 V] or [-Ohm]
_NO_AMPLITUDE = re.compile(r"(?i)np|nepers?|log.*|[mu]?(?:v|a|g|pa)(?:rms)?\^?2(?:/hz)?")

_FREQUENCY = re.compile(r"(?:frequency|freq\.?|f)(?:[\s_/]*[(\[](.*)[)\]]|(?:\s+in\s+|[\s_/]+)(\S*hz|rad/s))?", re.I)
_ANGULAR = re.compile(r"(?:omega|ω|w|angular[ _]frequency)[\s_/]*[(\[]?(rad/s)[)\]]?", re.I)
_LONGEST = 200


@dataclass(frozen=True)
class Heading:
    """The column, times `sign`, is this `part` of the entry `ports` of `quantity`, in `unit`.

    `quantity` is a symbol in capitals, such as S, or else any name; it and `ports` are empty where none is given.
    """

    part: str
    quantity: str = ""
    ports: tuple[str, ...] = ()
    is_symbol: bool = True
    sign: int = 1
    unit: Unit = Unit()  # noqa: RUF009  it is frozen


def frequency_unit(heading: str) -> str | None:
    """The unit that the heading of a frequency names, which may be empty. None for any other heading."""
    if match := _FREQUENCY.fullmatch(unicodedata.normalize("NFKC", heading)):
        return (match[1] or match[2] or "").strip()
    return "rad/s" if is_angular(heading) else None


def is_frequency(heading: str) -> bool:
    return frequency_unit(heading) is not None


def is_angular(heading: str) -> bool:
    return bool(_ANGULAR.fullmatch(heading))


def is_sweep_heading(heading: str) -> bool:
    """Whether it marks a header. A title such as "Phase noise" does not."""
    found = understood(heading)
    return is_frequency(heading) or bool(found and (found.is_symbol or re.search(r"[(\[_]", heading)))


def names_a_part(heading: str) -> bool:
    """Whether it speaks of a real part, a phase or the like, understood or not."""
    return bool(understood(heading)) or any(_PARTS[word] for word in re.findall(_WORD, heading.lower()))


@lru_cache(maxsize=4096)
def understood(heading: str) -> Heading | None:
    """What the heading of a column of real numbers says, if it names a part of a complex quantity."""
    if len(heading) > _LONGEST or not re.search(r"[^-+\d.,eE\s]", heading):
        return None
    sign, text = _signed(heading)
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text).lstrip("_ ")
    text, unit = _without_unit(text)
    parts, name, enclosed = _without_parts(text)
    if level := re.fullmatch(r"(?i:db)\s?[(\[]?(.+?)[)\]]?", unit.text):
        # dBV and dBµV are amplitudes. dBm is a power, and tells an amplitude only with an impedance.
        reference = unit_of(level[1])
        if reference.base not in ("V", OHM, "Pa") and reference.text not in ("uA", "μA", "mA"):
            return None
        parts, unit = parts | {"db"}, replace(reference, is_reference=True)
    elif name.casefold() == "gain" and unit.text and not unit.base and not parts:
        parts = {"magnitude"}
    parts -= {"magnitude"} if "db" in parts else {"phase"} if parts & {"degrees", "radians"} else set()
    if len(parts) != 1 or re.search(r"(?i)db10", text) or _DERIVED.search(re.sub(r"\(.*\)", "", name)):
        return None
    (part,) = parts
    if part in ANGLES and (unit.base or unit.factor != 1):
        return None
    if _FACTOR.fullmatch(unit.text) or not could_be_unit(unit.text, is_in_square_brackets=heading.rstrip()[-1] == "]"):
        return None
    if part in ("magnitude", "db") and _NO_AMPLITUDE.fullmatch(unit.text):
        return None
    found = _quantity(part, "" if name.casefold() == "gain" else name)
    if found.is_symbol and found.quantity and part in ("magnitude", "db") and re.fullmatch("[kmuμ]?W", unit.text):
        return None  # The power of a wave, which is the square of its amplitude.
    return replace(found, sign=sign, unit=unit) if found.is_symbol or enclosed or _NAME.fullmatch(name) else None


def of_complex_cells(heading: str) -> Heading:
    """What the heading of a column of complex numbers says. All but its unit, and a symbol's sign, is the quantity."""
    # COMSOL names the place after the unit.
    text, *point = re.split(r"(?<=\))(?=, Point: )", unicodedata.normalize("NFKC", heading).strip())
    place = "".join(point)
    # Z(kOhm) has a unit, and V(ms) a node.
    text, unit = _without_unit(text, glued=bool(re.match(r"[-−–]?[YZ]", text)))
    sign, unsigned = _signed(text)
    if (found := _quantity("complex", unsigned + place)).is_symbol:
        return replace(found, sign=sign, unit=unit)
    return replace(_quantity("complex", text + place), unit=unit)


def _signed(heading: str) -> tuple[int, str]:
    text = unicodedata.normalize("NFKC", heading).strip().lstrip("'")
    return (-1, text[1:].lstrip()) if text.startswith(("-", "−", "–")) else (1, text.removeprefix("+"))


def _without_unit(text: str, *, glued: bool = True) -> tuple[str, Unit]:
    """The unit stands last: in brackets, after a slash, or as a word. Degrees and plain dB count as parts instead."""
    if match := _COMPOUND_UNIT.fullmatch(text):
        return match[1], unit_of(match[2])
    if match := _LAST_BRACKET.fullmatch(text):
        rest, space, bracket, inside = match.groups()
        unit, inside = unit_of(inside), inside.strip()
        is_only_parts = bool(_WORDS.fullmatch(rest))
        if not rest or _WORDS.fullmatch(inside):
            is_unit = False
        elif re.fullmatch(r"[\d, ]+", inside):  # COMSOL's (1), or else ports
            is_unit = inside == "1" and not is_only_parts
        elif is_only_parts and _quantity("", inside).is_symbol and (bracket == "(" or not unit.known):  # Re (S)
            is_unit = not inside
        else:
            is_plain_unit = inside.lower().startswith("db") or (unit.known and (len(inside) > 1 or inside in "UΩ%"))
            is_port_pair = "," in inside and not space
            is_unit = not is_port_pair and bool(
                space or bracket == "[" or rest[-1] in ")|" or (glued and is_plain_unit)
            )
        return (rest, unit) if is_unit else (text, Unit())
    if match := re.fullmatch(r"(.+?)(\s+in\s+|\s*/\s*|[\s_]+)([^\s_/()]+)", text):
        unit = unit_of(match[3])
        is_level = re.fullmatch(r"(?i)db[^\d\W]+", match[3])
        if is_level or unit.base == OHM or (unit.known and unit.base and match[2].strip("_ ")):
            return match[1], unit
    return text, Unit()


def _without_parts(text: str) -> tuple[set[str], str, bool]:
    """The parts that words at either end name, the text within, and whether brackets set that text apart."""
    words, enclosed = [], False
    while text := text.strip():
        if inner := _within_brackets(text):
            words += ["mag"] * (text[0] == "|")
            text, enclosed = inner, True
        elif (match := _FIRST_WORD.fullmatch(text)) and _is_part(match[1], match[2], enclosed=enclosed):
            words.append(match[1])
            text, enclosed = match[2], False
        elif (match := _LAST_WORD.fullmatch(text)) and _is_part(match[2], match[1], enclosed=enclosed):
            words.append(match[2])
            text, enclosed = match[1], False
        elif not enclosed and (match := _LAST_BRACKET.fullmatch(text)) and _is_of_parts(match[1], match[4]):
            words += re.findall(_WORD, match[4], re.I)
            text, enclosed = match[1], not names_a_part(match[1])
        else:
            break
    return {_PARTS.get(word.lower(), "") for word in words} - {""}, text, enclosed


def _is_part(word: str, rest: str, *, enclosed: bool) -> bool:
    """False where "in" belongs to a name, as in re(p_in)."""
    return word.lower() != "in" or bool(rest and not enclosed)


def _is_of_parts(before: str, inside: str) -> bool:
    """True of S21(REAL), and not of the ports in S(in,in)."""
    return bool(before and _WORDS.fullmatch(inside.strip())) and names_a_part(inside)


def _within_brackets(text: str) -> str | None:
    if text[0] + text[-1] not in ("()", "[]", "{}", "<>", "||") or (text[0] == "|" and text.count("|") != 2):
        return None
    depth = 0
    for character in text[1:-1]:
        depth += (character in "([{") - (character in ")]}")
        if depth < 0:
            return None
    return text[1:-1]


def _quantity(part: str, name: str) -> Heading:
    name = {"impedance": "Z", "admittance": "Y"}.get(name.casefold(), name)
    if match := _SYMBOL.fullmatch(name):
        symbol, ports = match[1].capitalize(), match[2]
        if not ports:
            # A small y is any system's output, and not an admittance.
            return Heading(part, "H" if match[1] == "y" else symbol)
        if numbered := _NUMBERED.fullmatch(ports):
            numbers = [number for number in numbered.groups() if number]
            if symbol and len(numbers) == 1 and len(numbers[0]) == 2:
                numbers = list(numbers[0])
            return Heading(part, symbol, (*(str(int(number)) for number in numbers), "1")[:2])
        if symbol and (named := _NAMED.fullmatch(ports)):
            return Heading(part, symbol, tuple(port.strip() for port in named.groups() if port))
    return Heading(part, name, is_symbol=False)
