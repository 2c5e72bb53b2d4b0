"""From a table's headings to the output: which columns make an entry, and which entries a matrix."""

import re
from dataclasses import dataclass, field

from pmor_dist.errors import InputError
from pmor_dist.models.data.entries import EntryColumns, PartColumn
from pmor_dist.models.data.headings import ANGLES, Heading, names_a_part, of_complex_cells, understood
from pmor_dist.models.data.units import OHM, SIEMENS, Unit, is_plainly_a_unit
from pmor_dist.study.columns import FORMS
from pmor_dist.text.complex_cells import is_complex
from pmor_dist.text.tables import TextTable

STATE_THEM = "say what the columns hold in model.columns"
_KINDS_OF_UNITS = {OHM: "Z", SIEMENS: "Y"}
_MOST_NAMED = 6
_POLAR_MARKS = ((r"[\s_][(\[]?db|\[db|[(\[]db[,/]", "db"), (r"[,/] ?(?:deg|phase|ang|°)", "[°∠\ufffd]|deg"))
"""What a heading such as "S21 [dB]" or "S21 (mag,deg)" has, and what its cells then need."""
_FORMULA_OF_A_NETWORK = re.compile(r"(?=.*(?:[-+*/^]|conj)).*(?<![A-Za-z])[SYZ](?![A-Za-z])")
"""Such as conj(S21), -Z or 1/Y11."""
_VAGUE = re.compile(r"(?i)(amplitude|gain|mod|modulus|ph)\b")
"""Words that as often name a setting. They yield to a column that says the same more plainly."""

Ports = tuple[str, ...]
Parts = dict[str, tuple[int, Heading]]
"""For each part of one entry, its column and that column's heading."""


@dataclass(frozen=True)
class OutputColumns:
    """The `entries`, a row for each output. `holds` says what they are, so far as the headings do, by aspect."""

    entries: list[list[EntryColumns]]
    holds: dict[str, str] = field(default_factory=dict)

    @property
    def used(self) -> set[int]:
        return {part.index for row in self.entries for entry in row for part in entry.parts.values()}


def output_by_headings(table: TextTable, free: list[int], network: str | None) -> OutputColumns:
    """The output among the columns `free`. Of several quantities, `network` chooses one."""
    quantities = _quantities(table, free)
    chosen = _chosen(table, free, quantities, network)
    if len(chosen) > 1:
        # Such as the traces V(a) and V(b), which are the outputs in their order.
        grid = [[quantities[name][()]] for name in chosen]
        labels = ", ".join(chosen)
    else:
        outputs, inputs, entries = _ports(table, quantities[chosen[0]])
        grid = [[_whole(table, free, entries, (output, input_)) for input_ in inputs] for output in outputs]
        labels = f"({' '.join(outputs)}, {' '.join(inputs)})" if chosen[0] and () not in quantities[chosen[0]] else ""
    _check_network(table, [parts for row in grid for parts in row], network)
    columns = [[_entry(table, parts) for parts in row] for row in grid]
    units = ", ".join(dict.fromkeys(entry.unit for row in columns for entry in row if entry.unit))
    quantity = chosen[0] if len(chosen) == 1 and chosen[0] != "H" else ""
    return OutputColumns(columns, {"quantity": quantity, "entries": labels, "unit": units})


def _quantities(table: TextTable, free: list[int]) -> dict[str, dict[Ports, Parts]]:
    quantities: dict[str, dict[Ports, Parts]] = {}
    complex_ones = _complex_columns(table, free)
    for index in sorted(free, key=lambda index: bool(_VAGUE.match(table.header[index]))):
        name = table.header[index]
        heading = complex_ones.get(index) or understood(name)
        if heading is None:
            if re.match(r"[-−]?(re|im|real|imag)(\b|_)", name, re.I):
                raise InputError(
                    f"{table.path}: the column {name!r} is not understood. "
                    f"Write re_2_1 for output 2 and input 1, or {STATE_THEM}"
                )
            continue
        key = next((known for known in quantities if known.casefold() == heading.quantity.casefold()), heading.quantity)
        parts = quantities.setdefault(key, {}).setdefault(heading.ports, {})
        if heading.part in parts:
            first = table.header[parts[heading.part][0]]
            if _VAGUE.match(name) and not _VAGUE.match(first):
                continue
            raise InputError(f"{table.path}: the columns {first!r} and {name!r} clash. Drop one, or {STATE_THEM}")
        parts[heading.part] = index, heading
    for entries in quantities.values():
        # As in re and im_1_1.
        if () in entries and len(entries) > 1 and not entries[()].keys() & entries.get(("1", "1"), {}).keys():
            entries.setdefault(("1", "1"), {}).update(entries.pop(()))
    _join_unnamed(quantities)
    return quantities


def _complex_columns(table: TextTable, free: list[int]) -> dict[int, Heading]:
    """Those with complex cells, and the other entries of their matrices, which are printed as real where they are."""
    found = {index: of_complex_cells(table.header[index]) for index in free if is_complex(table, index)}
    for index in found:
        name, cells = table.header[index], "".join(row.cells[index] for row in table.rows)
        for in_heading, in_cells in _POLAR_MARKS:
            if re.search(in_heading, name, re.I) and not re.search(in_cells, cells, re.I):
                raise InputError(
                    f"{table.path}: the column {name!r} speaks of decibels or an angle, and its complex cells do not. "
                    f"Write them as (-10dB,45°) or 1+2i under a plain heading, or {STATE_THEM}"
                )
    matrices = {heading.quantity for heading in found.values() if heading.quantity and heading.ports}
    for index in free if matrices else ():
        heading = of_complex_cells(table.header[index])
        if heading.quantity in matrices and heading.ports and not names_a_part(table.header[index]):
            found[index] = heading
    return found


def _join_unnamed(quantities: dict[str, dict[Ports, Parts]]) -> None:
    """Give a half that names no quantity, as in |Z| beside Phase, to the entry that lacks it, if only one does."""
    unnamed = quantities.get("", {})
    for ports, half in list(unnamed.items()):
        lacking = [
            parts
            for name, entries in quantities.items()
            for named_ports, parts in entries.items()
            if name and (_is_symbol(entries) or re.fullmatch(r"[VI](\(.*\))?|(?i:frf)", name))
            if ports in ((), named_ports or ("1", "1"))
            if not _form(parts) and not parts.keys() & half.keys() and _form(parts | half)
        ]
        if len(lacking) == 1 and not _form(half):
            lacking[0].update(unnamed.pop(ports))
    # As in re_1_1 beside re(S21).
    symbols = [entries for name, entries in quantities.items() if name and _is_symbol(entries)]
    if len(symbols) == 1 and all([*unnamed, *symbols[0]]) and not unnamed.keys() & symbols[0].keys():
        symbols[0].update(quantities.pop("", {}))


def _form(parts: Parts) -> tuple[str, ...] | None:
    return next((form for form in FORMS if parts.keys() >= set(form)), None)


def _is_symbol(entries: dict[Ports, Parts]) -> bool:
    return all(heading.is_symbol for parts in entries.values() for _, heading in parts.values())


def _chosen(
    table: TextTable, free: list[int], quantities: dict[str, dict[Ports, Parts]], network: str | None
) -> list[str]:
    whole = [name for name, entries in quantities.items() if any(map(_form, entries.values()))]
    if not whole:
        halves = [parts for entries in quantities.values() for parts in entries.values()]
        raise _incomplete(table, free, halves, "")
    symbols = [name for name in whole if _is_symbol(quantities[name])]
    if asked := [name for name in symbols if network and name in (network, f"{network}t")]:
        return asked[:1]
    if len(symbols) == 1:
        return symbols
    # Columns that name no quantity are the same one in another form.
    cartesian = [name for name in symbols if all(_form(parts) == FORMS[0] for parts in quantities[name].values())]
    if "" in symbols and len(symbols) == 2 and len(cartesian) == 1:
        return cartesian
    if symbols:
        raise InputError(
            f"{table.path}: holds several quantities, in the columns "
            f"{_listed(table, [next(iter(quantities[name].values())) for name in symbols])}. "
            f"Choose one with model.network, or {STATE_THEM}"
        )
    for entries in quantities.values():
        # One of several outputs must not vanish for want of a unit.
        if any(
            "phase" in parts and parts.keys() & {"magnitude", "db"} and not _form(parts) for parts in entries.values()
        ):
            raise _incomplete(table, free, list(entries.values()), "")
    return whole


def _ports(table: TextTable, entries: dict[Ports, Parts]) -> tuple[list[str], list[str], dict[Ports, Parts]]:
    """The outputs and the inputs in their order, and the entries by those."""
    if () in entries and ("1", "1") in entries:
        both = _listed(table, [entries[()], entries["1", "1"]])
        raise InputError(f"{table.path}: the columns {both} clash. Drop some, or {STATE_THEM}")
    entries = {ports or ("1", "1"): parts for ports, parts in entries.items()}
    names = list(dict.fromkeys(port for output, input_ in entries for port in (input_, output)))
    if all(name.isdecimal() for name in names):
        if "0" in names:
            raise InputError(f"{table.path}: outputs and inputs count from 1 in the headings, not from 0")
        if len(entries) > 1:  # S21 alone is a response of its own.
            # One port more than there are entries is enough to show which is missing.
            outputs, inputs = (min(max(map(int, side)), len(entries) + 1) for side in zip(*entries, strict=True))
            return [str(n + 1) for n in range(outputs)], [str(n + 1) for n in range(inputs)], entries
    elif all(re.search(r"\d", name) for name in names):
        names.sort(key=_natural)
    used_outputs, used_inputs = (set(side) for side in zip(*entries, strict=True))
    return [name for name in names if name in used_outputs], [name for name in names if name in used_inputs], entries


def _natural(name: str) -> tuple[list[int], int, str]:
    """A key that puts P2 before P10, and the direction Z before the rotation RX."""
    letters = re.sub(r"[\W\d]", "", name)
    return [int(number) for number in re.findall(r"\d+", name)], len(letters), letters


def _whole(table: TextTable, free: list[int], entries: dict[Ports, Parts], ports: Ports) -> Parts:
    if ports not in entries:
        raise InputError(
            f"{table.path}: has no columns for the entry ({', '.join(ports)}). Give every entry of the matrix or only "
            "one, or choose the outputs in model.columns"
        )
    if not _form(entries[ports]):
        raise _incomplete(table, free, [entries[ports]], f" for the entry ({', '.join(ports)})")
    return entries[ports]


def _incomplete(table: TextTable, free: list[int], halves: list[Parts], which: str) -> InputError:
    for parts in halves:
        if "phase" in parts and any(other.keys() & {"magnitude", "db"} for other in halves):
            name = table.header[parts["phase"][0]]
            return InputError(
                f"{table.path}: the column {name!r} may be in degrees or radians. Add [deg] or [rad] to it, "
                f"or {STATE_THEM}"
            )
    others = [table.header[index] for index in free if not understood(table.header[index])]
    unknown = [name for name in others if names_a_part(name)] or others
    causes = [f"needs a real and an imaginary part, or a magnitude and a phase, of one quantity{which}"]
    if halves:
        has_angle = any(parts.keys() & {"real", "imag", *ANGLES} for parts in halves)
        causes.append(f"It has only {_listed(table, halves)}{'' if has_angle else ', and no phase'}")
    if unknown:
        causes.append(f"Not understood: {_quoted(unknown)}")
    return InputError(f"{table.path}: {'. '.join(causes)}. Name the columns re and im, or {STATE_THEM}")


def _check_network(table: TextTable, entries: list[Parts], network: str | None) -> None:
    for parts in entries if network else ():
        for index, heading in (parts[part] for part in _form(parts) or ()):
            letter = heading.quantity[:1] if heading.is_symbol else _kind_by_name(heading.quantity)
            kinds = {_KINDS_OF_UNITS.get(heading.unit.base), letter if letter in ("S", "Y", "Z") else None}
            unit = heading.unit
            if not heading.is_symbol and _FORMULA_OF_A_NETWORK.match(heading.quantity):
                raise InputError(
                    f"{table.path}: the column {table.header[index]!r} is a formula, and not the {network} parameters "
                    f"themselves. Export those, or {STATE_THEM}"
                )
            is_unknown_multiple = not unit.known and re.search(r"(?i)\ufffd|ohm|ω|siemens", unit.text)
            if not unit.is_converted and (unit.factor != 1 or is_unknown_multiple or (letter, unit.text) == ("S", "m")):
                raise InputError(
                    f"{table.path}: the unit of the column {table.header[index]!r} is not that of {network} "
                    f"parameters. Mend it, or {STATE_THEM}"
                )
            if other := kinds - {None, network}:
                raise InputError(
                    f"{table.path}: the column {table.header[index]!r} holds {other.pop()} parameters, but "
                    f'model.network is "{network}". A table is not converted: export {network}, change model.network, '
                    f"or {STATE_THEM}"
                )


def _kind_by_name(name: str) -> str:
    """Of a quantity such as Zin, emw.Zport_1 or "Input admittance"."""
    name = re.sub(r"(?i).*admittance.*", "Y", re.sub(r"(?i).*impedance.*", "Z", name))
    match = re.fullmatch(r"(?:\w+\.)*([YZ])(?:_?(?:in|out|port|o|0)?_?\d*(?:\(.*\))?)", name)
    return match[1] if match else ""


def _entry(table: TextTable, parts: Parts) -> EntryColumns:
    used = {part: parts[part] for part in _form(parts) or ()}
    units = {part: heading.unit for part, (_, heading) in used.items() if part not in ANGLES}
    named = [unit for unit in units.values() if unit.text] or [Unit()]
    first, last = named[0], named[-1]
    needs_both = (first.is_converted and first.factor != 1) or not is_plainly_a_unit(first.text)
    if first.base != last.base or (len(named) < len(units) and needs_both):
        raise InputError(
            f"{table.path}: the columns {_listed(table, [used])} differ in their unit. Mend it, or {STATE_THEM}"
        )
    is_converted = first.is_converted or first.factor != last.factor
    factors = {part: unit.factor for part, unit in units.items() if is_converted}
    scale = factors.pop("db", 1.0)
    columns = {
        part: PartColumn(index, heading.sign * factors.get(part, 1.0)) for part, (index, heading) in used.items()
    }
    return EntryColumns(columns, scale, unit=first.base if is_converted or first.factor == 1 else first.text)


def _listed(table: TextTable, entries: list[Parts]) -> str:
    return _quoted([table.header[index] for parts in entries for index, _ in parts.values()])


def _quoted(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMED])) + ", …" * (len(names) > _MOST_NAMED)
