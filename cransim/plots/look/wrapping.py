"""How wide a text is, and how to break it into lines that fit."""

import re
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, get_font

LINE_EMS = 1.25

_SLACK = 1.03  # hinting widens small text
_GLUE = "\0"  # a space that breaks only if it must
_GLUED = re.compile(r" (?=[=>] |%)|(?<= [=>]) |(?<=[\d\]]) (?=[^\s\d]+(?:,|$))")
_FORMULA = r"(?<!\\)\$[^$]*\$"
_LETTER = re.compile(rf"{_FORMULA}|\\\$|.")
# A text's pieces, from words to letters. None ends inside a formula.
_PIECES = (
    re.compile(r"[^ ]+ *| +"),
    re.compile(rf"[^{_GLUE}]+{_GLUE}?|{_GLUE}"),
    re.compile(rf"(?:{_FORMULA}|[^-_/])+[-_/]*|[-_/]+"),
    _LETTER,
)


def inches_of(text: str, points: float) -> float:
    """The width of the longest line, in the font of the rcParams."""
    font = findfont(FontProperties())
    return max(_ems(line, font) for line in text.split("\n")) * points / 72


def wrapped(text: str, inches: float, points: float) -> list[str]:
    """The text as lines. A comparison, a percentage or an amount stays whole if it fits in one."""
    font, ems = findfont(FontProperties()), 72 * inches / points
    lines = []
    for paragraph in text.splitlines():
        line = ""
        for piece in _pieces(_GLUED.sub(_GLUE, paragraph), ems, font):
            if line and _ems(line + piece, font) > ems:
                lines.append(line)
                line = ""
            line += piece
        lines.append(line)
    return [line.replace(_GLUE, " ").rstrip() for line in lines]


def fitted(text: str, inches: float, points: float) -> str:
    return "\n".join(wrapped(text, inches, points))


def _pieces(text: str, ems: float, font: str, level: int = 0) -> list[str]:
    """Each fits in a line, unless it is one letter."""
    if level == len(_PIECES) or _ems(text, font) <= ems:
        return [text]
    parts = _PIECES[level].findall(text)
    return [piece for part in parts for piece in _pieces(part, ems, font, level + 1)]


def _ems(line: str, font: str) -> float:
    letters = _LETTER.findall(line.replace(_GLUE, " ").rstrip())
    return _SLACK * sum(_advance(letter, font) for letter in letters)


@cache
def _advance(letter: str, font: str) -> float:
    """In ems. A formula counts as one letter, and one that the font lacks as a square."""
    if letter.startswith("$") and len(letter) > 1:
        shown = re.sub(r"\\[a-z]+", "b", letter.replace(r"\mathrm", ""))
        return sum(_advance(part, font) for part in shown if part not in "${}_")
    face, code = get_font(font), ord(letter[-1])
    if not face.get_char_index(code):
        return 1.0
    face.set_size(100, 72)
    return face.load_char(code).linearHoriAdvance / 2**16 / 100
