"""Text, comments and numbers from files as people save them."""

import math
import re

import webencodings

from lade_experiments._errors import UserError

# Minus signs from word processors; byte-order marks, zero-width spaces and DOS's end of file.
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None})
# A spreadsheet's error is a broken cell, not a comment.
_COMMENT = re.compile(r"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)[^\r\n]*")


def decode(content: bytes, where: str) -> str:
    """UTF-8, or UTF-16 as Windows writes it. A byte of another encoding can spoil only its word."""
    text, _ = webencodings.decode(content, "utf-8")
    if "\0" in text:
        raise UserError(f"{where} is not plain text in UTF-8. Save it again as that.")
    return text.translate(_TYPOGRAPHY)


def uncommented(line: str) -> str:
    """Without what follows a `#`."""
    return _COMMENT.sub("", line)


def is_number(text: str) -> bool:
    """Whether it reads as one, finite or not."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def has_decimals(text: str) -> bool:
    """Whether it holds something like 0.5, as a point does and few titles do."""
    return bool(re.search(r"\d\.\d", text))


def may_be_title(words: list[str], is_above_points: bool) -> bool:
    """It starts with no number, and has decimals only if it starts with a word and points follow.

    Without that last condition, a file in a form that we cannot read would pass for an empty run.
    """
    if is_number(words[0]):
        return False
    return not any(map(has_decimals, words)) or (is_above_points and words[0][0].isalpha())


def number(text: str) -> float:
    """A finite number, or a `ValueError` that says what is wrong."""
    try:
        value = float(text)
    except ValueError:
        hint = " (use a decimal point, and no commas)" if "," in text else ""
        raise ValueError(f"{text[:40]!r} is not a number{hint}") from None
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not finite")
    return value
