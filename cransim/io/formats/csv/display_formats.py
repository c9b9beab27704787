"""Numbers as a spreadsheet displays them, which are refused: `(0.5)`, `0.5-`, `$0.5`, `0.5%`."""

import re
import unicodedata

_DASH = "[-\u2010-\u2015\u2212]"
_AMOUNT = rf"(\d+([ '\u2019,.]\d{{3}})*([.,]\d*)?|[.,]\d+)(e({_DASH}|\+)?\d+)?"
_IMAGINARY = rf"[ij]| ?({_DASH}|\+) ?{_AMOUNT}[ij]"
_SHOWN = re.compile(rf"({_DASH}|[ '(+$])*{_AMOUNT}({_IMAGINARY})?({_DASH}|[ )$%]|cr|dr)*")
# Whole numbers with other marks, such as 1) or 10%, may be labels.
_MARKED = re.compile(rf"\d[.,e]|^{_DASH}|[($]|\d ?({_DASH}|cr|dr)$")
_BRACKETED = re.compile(rf"'?\( *{_AMOUNT}[ij]? *\)", re.IGNORECASE)
_PAIR = re.compile(r"\([-+]?[\d.]+(e[-+]?\d+)?(, ?[-+]?[\d.]+(e[-+]?\d+)?\))?")
_AGAIN = "In a spreadsheet, set the cells' format to Scientific and save the file again."


def is_bracketed(cell: str) -> bool:
    """Whether a cell is one number without a sign in parentheses, as no complex number is."""
    return cell.endswith(")") and bool(_BRACKETED.fullmatch(cell))


def is_displayed_number(cell: str) -> bool:
    """A pair without an exponent, as (0.5, 1.5), is rather a node's label than two parts."""
    text = _plain(cell)
    is_pair = _PAIR.fullmatch(text) and "e" in text
    return bool((_SHOWN.fullmatch(text) and _MARKED.search(text)) or is_pair)


def why_no_number(cell: str) -> str:
    """The rest of a sentence on a cell that cannot be read, with the way out if one is known."""
    text = _plain(cell)
    if is_bracketed(cell):
        return (
            "which in a spreadsheet's accounting format is a negative number. Write it with a "
            f"minus sign if it is one, and otherwise without the parentheses. {_AGAIN}"
        )
    if _PAIR.fullmatch(text):
        return "which may be a pair of parts. Write a complex number as 1+2j."
    if re.fullmatch(rf"[ $]*{_DASH}[ $]*", text):
        return (
            "which is no number. A spreadsheet's accounting format shows 0 so. Write the value, "
            "or leave the cell empty if it is missing."
        )
    if is_displayed_number(cell):
        return (
            "which is no number in plain form, such as -1.5e-4: any minus sign comes first, and "
            f"there are no other symbols. {_AGAIN} If it is a label, start it with a letter."
        )
    return "which is no number."


def _plain(cell: str) -> str:
    """In lower case and ordinary characters, with $ for any currency."""
    text = unicodedata.normalize("NFKC", cell[:100]).lower()
    return "".join("$" if unicodedata.category(sign) == "Sc" else sign for sign in text)
