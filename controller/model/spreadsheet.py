"""Keeps users' text from becoming a formula when an exported CSV file is opened."""

import unicodedata

_FORMULA_SIGNS = ("=", "+", "-", "@")
_CELL_BREAKS = ";\t\r\n"


def as_text(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet could start a formula. Not for numbers.

    That is at the start, and after any character at which a spreadsheet with other regional
    settings would cut the cell in two.
    """
    guarded = []
    at_start = True
    for character in text:
        # Some spreadsheets also take the full-width signs, and skip blanks and quotes first.
        if at_start and unicodedata.normalize("NFKC", character) in _FORMULA_SIGNS:
            guarded.append("'")
        guarded.append(character)
        skipped = character.isspace() or character == '"' or not character.isprintable()
        at_start = character in _CELL_BREAKS or (at_start and skipped)
    return "".join(guarded)
