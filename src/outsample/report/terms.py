"""Finding the terms that a text uses, so that each can be explained where it first appears."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Term:
    """`spellings` is a regular expression for whole words. It defaults to the name or its plural.

    An underscore in a text counts as a space, and case matters only to a name with capitals.
    """

    name: str
    meaning: str
    spellings: str = ""

    def position_in(self, text: str) -> int | None:
        pattern = rf"\b(?:{self.spellings or re.escape(self.name) + 's?'})(?!\w)"
        found = re.search(pattern, text.replace("_", " "), re.I if self.name.islower() else 0)
        return found.start() if found else None


def terms_in(texts: Iterable[str], glossary: Sequence[Term]) -> list[Term]:
    """Return the terms in the order of their first use, then those that their meanings use."""
    text = "\n".join(texts)
    positions = {term: at for term in glossary if (at := term.position_in(text)) is not None}
    used = sorted(positions, key=positions.__getitem__)
    if not used:
        return []
    unused = [term for term in glossary if term not in positions]
    return used + terms_in((term.meaning for term in used), unused)
