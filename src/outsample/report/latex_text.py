"""Keeping any text as text under pdflatex, whose standard fonts have few alphabets."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from outsample.text import printable

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # In braces, or a row's break would take them for its options.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\textquotedbl{}",
}
_LIGATURES = {"--", "–-", ",,", "‘‘", "’’", "!‘", "?‘"}
_LONGEST_UNBROKEN = 24
_BREAKS_AFTER = ",/=_\\"

_IN_THE_FONTS = {*map(chr, range(0x100)), *"ŁłŒœđıŊŋ‘’“”„–—€"}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030a": "r",
    "\u030b": "H",
    "\u030c": "v",
    "\u0323": "d",
    "\u0327": "c",
    "\u0328": "k",
}
_MATH_ACCENTS = {"\u0301": "acute", "\u0308": "ddot", "\u0338": "not"}
_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"
)
_GREEK_CAPITALS = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma T \Upsilon \Phi X \Psi "
    r"\Omega"
)
_SYMBOLS = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True)),
    **dict(zip("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", _GREEK_CAPITALS.split(), strict=True)),
    "−": "-",
    "≤": r"\leq",
    "≥": r"\geq",
    "→": r"\rightarrow",
    "…": r"\ldots",
}
# The PDF is told which character a drawing stands for, so that it can be searched and copied.
_STAND_IN = (
    r"\newcommand{\standin}[2]{\leavevmode\pdfliteral page{/Span<</ActualText<FEFF#1>>>BDC}#2"
    r"\pdfliteral page{EMC}}"
)


def latex_text(text: str) -> str:
    """Escape the markup, keep ligatures from forming, and let long words break."""
    words = unicodedata.normalize("NFC", printable(text)).split(" ")
    return re.sub(r"(?<= ) ", r"\\ ", " ".join("".join(_pieces(word)) for word in words))


def _pieces(word: str) -> Iterator[str]:
    unbroken = 0
    for position, character in enumerate(word):
        yield _ESCAPES.get(character, character)
        unbroken += 1
        is_at_a_joint = len(word) > _LONGEST_UNBROKEN and character in _BREAKS_AFTER
        if position + 1 < len(word) and (is_at_a_joint or unbroken == _LONGEST_UNBROKEN):
            yield r"\allowbreak{}"
            unbroken = 0
        elif word[position : position + 2] in _LIGATURES:
            yield r"\kern0pt{}"


def character_declarations(source: str) -> list[str]:
    """Return the preamble's lines for the characters of the source that the fonts lack."""
    lines = [
        rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{_stand_in(character)}}}"
        for character in sorted(set(source) - _IN_THE_FONTS)
    ]
    return [_STAND_IN, *lines] if lines else []


def _stand_in(character: str) -> str:
    """Build the character from a letter and accents, or else show its code point."""
    code = character.encode("utf-16-be").hex().upper()
    base, *accents = list(unicodedata.normalize("NFD", character))
    if not ((base.isascii() and base.isalpha()) or base in _SYMBOLS):
        return rf"\standin{{{code}}}{{{{\tiny[U+{ord(character):04X}]}}}}\allowbreak"
    drawing = _symbol(base, accents) if base in _SYMBOLS else _letter(base, accents)
    return rf"\standin{{{code}}}{{{drawing}}}"


def _symbol(base: str, accents: Sequence[str]) -> str:
    drawing = rf"\mathrm{{{_SYMBOLS[base]}}}"
    for command in filter(None, map(_MATH_ACCENTS.get, accents)):
        drawing = f"\\{command}{{{drawing}}}"
    return rf"\ensuremath{{{drawing}}}"


def _letter(base: str, accents: Sequence[str]) -> str:
    """Add the marks below the letter last, since TeX puts an accent only on a plain letter."""
    for accent in sorted(accents, key=unicodedata.combining, reverse=True):
        if accent in _ACCENTS:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
    return base
