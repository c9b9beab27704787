"""The words in which a sweep's reports, exports and figures give the scopes of its bounds.

They follow from the stored text, so a new family needs nothing here.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from cransim.solver.schemes import AND, RESTRICTED, ZERO_FORCING


class ScopeWords(NamedTuple):
    """The scope of one family, at some points of a sweep."""

    text: str  # as in "the bound holds for zero-forcing beams only"
    brief: str  # after a comma, in a long name or a legend
    title: str  # after "Upper bound"
    where: str  # the start of a sentence; nothing if the scope needs no place
    unless: str  # the end of a clause, if some points lack the scope

    def sentence(self, claim: str) -> str:
        """`claim` is such as "bounds hold"."""
        whole = f"{self.where}{claim} {self.text}."
        return whole[0].upper() + whole[1:]

    @property
    def column(self) -> str:
        """The name of an export's column that marks the points."""
        return "_".join(("bound_is", *re.findall(r"\w+", self.brief)))


_SHORTER = {
    ZERO_FORCING: ScopeWords(
        ZERO_FORCING, "zero-forcing only", " on zero-forcing", "With U > 1, ", ", unless U = 1"
    )
}


def parts_of(scopes: Any) -> list[str]:
    """The distinct parts of a text or an array of texts."""
    texts = dict.fromkeys(np.ravel(scopes).tolist())
    return list(dict.fromkeys(part for text in texts for part in text.split(AND) if part))


def having(scopes: Any, part: str) -> np.ndarray:
    """Which of the texts have this part."""
    scopes = np.asarray(scopes)
    return np.isin(scopes, [text for text in set(scopes.flat) if part in text.split(AND)])


def restriction_in(scopes: Any) -> str:
    """What to say beside a scheme's name, given its scopes. The families' are said once for all."""
    return RESTRICTED if RESTRICTED in parts_of(scopes) else ""


def family_words(scopes: Any) -> list[ScopeWords]:
    """The words for each part of the texts that is not a scheme's restriction."""
    found = []
    for part in parts_of(scopes):
        if part == RESTRICTED:
            continue
        is_partial = not having(scopes, part).all()
        where = "At some points, " if is_partial else ""
        general = ScopeWords(part, part, f", {part}", where, " at some points")
        words = _SHORTER.get(part, general)
        found.append(words if is_partial else words._replace(unless=""))
    return found


def scope_note(scopes: Any, comma: str = ", ") -> str:
    """The end of the long name of a bound or a gap."""
    return "".join(comma + words.brief for words in family_words(scopes))


def scope_sentences(scopes: Any, claim: str = "bounds and gaps hold") -> list[str]:
    return [words.sentence(claim) for words in family_words(scopes)]
