"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal

_CURRENCY = re.compile(r"^([+-]?)[€$£]\s?|\s?[€$£]$")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d*)?")
# As accounting formats write negative numbers: (5) and 5-.
_NEGATIVE = re.compile(r"^\(([^()+-]+)\)$|^([^()+-]+)-$")
_PLAIN = str.maketrans({"−": "-"} | {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.-"})
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?|(\d+([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d{{1,3}})?)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, other in _OTHER.items()
}


class StoredNumber(str):
    """The digits of a workbook's number, whose point can only mark decimals."""


class Notation:
    """How one file writes numbers. 1.234 and 1,234 are read only where its other numbers settle them."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks: set[str] = set()
        self.groups_thousands = False
        for cell in {cell for cell in cells if not isinstance(cell, StoredNumber)}:
            if len(readings := _readings(cell.removesuffix("%").rstrip())) == 1:
                (mark,) = readings
                marks.add(mark)
                self.groups_thousands |= _OTHER[mark] in cell
        # A program that separates cells with commas writes decimal points.
        if not marks and delimiter == ",":
            marks = {"."}
        self.mark = marks.pop() if len(marks) == 1 else None

    def value(self, cell: str, factor: Decimal, is_share: bool = False) -> float:
        """In its field's unit. A share with a percent sign is the same whatever its heading says."""
        if is_share and cell.endswith("%"):
            return float(self.read(type(cell)(cell[:-1].rstrip())) / 100)
        return float(self.read(cell) * factor)

    def read(self, cell: str) -> Decimal:
        """The number, or a `ValueError` that says why there is none."""
        if isinstance(cell, StoredNumber) and not cell.endswith("%"):
            return Decimal(cell)
        readings = _readings(cell)
        values = sorted(set(readings.values()), key=abs)
        if not values:
            hint = "; a unit belongs in the heading" if re.match(r"-?[\d.,]+ ?[a-zA-Z]+$", cell[:50]) else ""
            raise ValueError(f"{cell[:50]!r} is not a number{hint}")
        if len(values) == 1:
            return values[0]
        if self.mark and (self.mark in cell or self.groups_thousands):
            return readings[self.mark]
        raise ValueError(
            f"{cell!r} is ambiguous: its separator may mark decimals or thousands, and the file's other "
            f"numbers do not settle which; write {values[0]}0 or {values[1]}"
        )


def _readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that it fits."""
    if len(cell) > 100:
        return {}
    text = _CURRENCY.sub(r"\1", _NEGATIVE.sub(r"-\1\2", cell.translate(_PLAIN)))
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    return {
        mark: Decimal(text.replace(_OTHER[mark], "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
