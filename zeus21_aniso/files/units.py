"""The units that a table states. Nothing is converted: a unit other than the expected is refused."""

import re
from collections.abc import Callable

from ..errors import InputError
from .dialects import Line
from .header import Knows, delimiter_of, is_number, split_cells

UnitOf = Callable[[str], str]  # the unit of the column of this name; "" for a pure number

# Other spellings of each unit, after `bare` has removed spaces, brackets and TeX.
_SPELLINGS = {
    "": r"1|dimensionless|unitless|[Nn]one",
    "1/Mpc": r"1?/c?Mpc|c?Mpc-1",
    "Mpc": r"cMpc",
    "1e40 erg/s/SFR": r"(1e\+?|10)40erg.*",
    "Msun": r"M_?([Ss]un|sol|odot|☉|⊙)|solMass",
}
_UNSTATED = re.compile(r"-*|[Nn]/?[Aa]")
_A_UNIT = re.compile(
    r"pc|eV|erg|Hz|M_?\\?([Ss]un|sol|odot|☉|⊙)|solMass|mag|dex|yr|%|(?<![A-Za-z])[muµμ]?K"
    r"|PC|EV|ERG|HZ|MSUN|MSOL|MAG|DEX|YR|(?<![A-Za-z])[MU]K"
)
_A_TYPE = re.compile(r"\d*[NS]|d(ouble)?|r(eal)?|f(loat\d*)?|i(nt\d*|nteger)?|l(ong)?|c(har)?|str\d*|bool")
_IN_BRACKETS = re.compile(r"\b([A-Za-z_]\w*) *(\[[^\]]*\]|\([^)]*\))")
IN_ECSV = re.compile(r"name: (\w+), unit: ([^,}]+)")
# Matches a TeX label whose column may not be the parameter itself: the label starts with a factor or a
# logarithm, or multiplies or divides by a power of ten.
_NOT_THE_VALUE = re.compile(r"^(10+|\d[\d.]*(~|e[+-]?\d|times)|log|ln|lg)|((?<!H_0)/|times|cdot)10")


def bare(unit: str) -> str:
    unit = unit.replace("²", "2").replace("⁻¹", "-1")
    return re.sub(r"\\(math|text)?rm|\\text|[\s^*{}$'\"()\[\]\\]", "", unit)


def check_unit(where: str, name: str, unit: str, wanted: str) -> None:
    said = bare(unit)
    spellings = f"{re.escape(bare(wanted))}|{_SPELLINGS.get(wanted, '')}"
    if _UNSTATED.fullmatch(said) or re.fullmatch(spellings, said, re.IGNORECASE):
        return
    if not wanted:
        raise InputError(
            f"{where}: this gives '{unit}' for {name}, which is read as a plain number. Convert the column "
            "if need be, and remove the unit."
        )
    how = " (multiply h/Mpc by h)" if wanted == "1/Mpc" and "h" in said.lower() else ""
    raise InputError(
        f"{where}: this gives '{unit}' for {name}, which must be in {wanted}. Convert the column{how}, and "
        "correct this line."
    )


def check_label(where: str, name: str, label: str, wanted: str) -> None:
    """Refuse a plot label that shows a multiple or logarithm of the parameter, or a unit not `wanted`."""
    plain = re.sub(r"\\(left|right|[,;!])", "", label)
    said = bare(plain.replace("[", "/"))
    if "1e40" in wanted:  # L40_xray is defined in units of 1e40, so its label may show that factor
        said = re.sub(r"(10|1e)[+-]?40", "", said)
    if name.lower().startswith("log10_"):  # the column is a logarithm, as its label may say
        said = re.sub(r"^(log|lg)_?10", "", said)
    if _NOT_THE_VALUE.search(said):
        raise InputError(
            f"{where}: the label '{label}' is ambiguous: the column may hold {name} itself, or a multiple or "
            f"logarithm of it. Convert the column if need be, and make the label plain. Scales are applied "
            "only to MontePython's own files, such as ROOT__1.txt."
        )
    unit = "".join(re.split(r"[\[(/]", plain, maxsplit=1)[1:])
    if wanted and "1e40" not in wanted and _A_UNIT.search(bare(unit)):
        check_unit(where, name, unit.rstrip("])$"), wanted)


def check_units(lines: list[Line], knows: Knows, unit_of: UnitOf) -> list[Line]:
    """Check the units that follow a name, in brackets or in astropy's ECSV, and remove the brackets."""

    def checked(where: str, text: str, is_comment: bool) -> str:
        for name, unit in IN_ECSV.findall(text):
            if knows(name):
                check_unit(where, name, unit.strip(), unit_of(name))
        for match in _IN_BRACKETS.finditer(text):
            name = match[1]
            inside = match[2][1:-1]
            if not knows(name) or not (_A_UNIT.search(inside) or inside in ("-", "dimensionless")):
                continue
            for part in re.split("[,;]", inside):  # "k [1/Mpc]", or "sigma (k in 1/Mpc, sigma in mK2)"
                subject, _, unit = (word.strip() for word in f" {part}".rpartition(" in "))
                subject = subject if knows(subject) else name
                is_remark = is_comment and (len(unit.split()) > 3 or not unit_of(subject))
                if _A_UNIT.search(unit) and not is_remark:
                    check_unit(where, subject, unit, unit_of(subject))
            text = text.replace(match[0], name)
        return text

    return [
        Line(where, checked(where, text, False), checked(where, comment, True), is_empty_cell)
        for where, text, comment, is_empty_cell in lines
    ]


def is_unit_row(line: Line, names: list[str], delimiter: str, knows: Knows, unit_of: UnitOf) -> bool:
    """Whether `line` gives the columns' types, as IPAC and RDB do, or their units, which are checked."""
    text = re.sub(r" */ *", "/", line.text) if delimiter == " " else line.text
    cells = split_cells(line.where, text, delimiter)
    if any(cells) and all(_A_TYPE.fullmatch(cell) for cell in cells if cell):
        return True
    if delimiter == " " and len(cells) < len(names):  # the pure numbers have no cell
        names = [name for name in names if knows(name) and unit_of(name)]
    if len(cells) > len(names) or (delimiter == " " and len(cells) < len(names)):
        return False
    said = {name: cell for name, cell in zip(names, cells, strict=False) if knows(name) and cell}
    if any(_A_UNIT.search(unit) for unit in said.values()):
        for name, unit in said.items():
            check_unit(line.where, name, unit, unit_of(name))
        return True
    are_dashes = all(re.fullmatch("-*|dimensionless|unitless", bare(unit)) for unit in said.values())
    return bool(said) and are_dashes and not all(map(unit_of, said))


def is_label_row(line: Line, names: list[str], delimiter: str, knows: Knows, unit_of: UnitOf) -> bool:
    """Whether `line` gives the columns' labels for plots, as anesthetic does. Checks each label."""
    cells = split_cells(line.where, line.text, delimiter)
    are_tex = any(cells) and all(re.fullmatch(r"(\$.*\$)?", cell) for cell in cells)
    is_named = cells[:1] == ["labels"] and not names[0] and not any(map(is_number, cells))
    if not is_named and (not are_tex or _A_UNIT.search(line.text)):
        return False
    for name, label in zip(names, cells, strict=False):
        if knows(name):
            check_label(line.where, name, label, unit_of(name))
    return True


def check_comment(line: Line, names: list[str], knows: Knows, unit_of: UnitOf) -> None:
    """Check a comment that holds only units, such as a second line in the header that np.savetxt writes."""
    words = [bare(word) for word in re.split(r"[\s,;|]+", re.sub(r" */ *", "/", line.comment)) if word]
    if words and all(_A_UNIT.search(word) or re.fullmatch("-*|1", word) for word in words):
        is_unit_row(line._replace(text=line.comment), names, delimiter_of(line.comment), knows, unit_of)
