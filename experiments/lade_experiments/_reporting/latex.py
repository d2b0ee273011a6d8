"""Tables for pdflatex that need no package, and fit the page of a plain `article`."""

import itertools
import re
import string
import textwrap
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

_TEXT_WIDTH = 345  # points, as are the widths below at \footnotesize
_GUTTER = 6  # between columns; up to twice this where there is room
_ROWS_A_PAGE = 44
_LONGEST_LINE = 16  # characters of a cell, for the first column twice that less 8

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))
_CODES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{chr(945 + n): f"$\\{name}$" for n, name in enumerate(_GREEK.split()) if name != "o"},
    **{c: f"$\\{name}$" for c, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, this and * would be read as its arguments
    "*": "{*}",
    "−": "$-$",
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_POWER_OF_TEN = re.compile(r"(?<!\S)1e-(\d)(?=[.,:]?(?:\s|$))")  # as a word, not within a name


class Layout(NamedTuple):
    """What sets some cells apart."""

    bold: Collection[tuple[int, int]]  # rows and columns
    attached: Collection[int]  # columns that stay beside the one before
    totals: int  # how many of the last rows are ruled off


def table(name: str, caption: str, lines: Sequence[Sequence[str]], layout: Layout) -> str:
    """One `table` or several, labelled `tab:name`. The first of `lines` is the header."""
    cells = [
        [_wrap(text, _LONGEST_LINE + 8 * (column == 0)) for column, text in enumerate(line)]
        for line in lines
    ]
    widths = [
        _GUTTER + max(_width(part) for cell in column for part in cell)
        for column in zip(*cells, strict=True)
    ]
    heights = [max(map(len, line)) for line in cells]
    label = rf"\label{{tab:{name}}}" if re.fullmatch(r"[a-z0-9-]+", name) else ""
    parts: list[str] = []
    for rows in _fill(heights, _ROWS_A_PAGE):
        for columns in _fill(widths, _TEXT_WIDTH, layout.attached):
            head, *body = (
                "\\hline\n" * (r == len(lines) - layout.totals)
                + " & ".join(_cell(cells[r][c], c == 0, (r, c) in layout.bold) for c in columns)
                + r" \\"
                for r in rows
            )
            spare = _TEXT_WIDTH - sum(widths[c] for c in columns)
            padding = int(min(2 * _GUTTER, _GUTTER + max(spare, 0) / len(columns))) // 2
            title = f"{{{_breakable(caption)}}}{label}" if not parts else "{Continued.}"
            parts += [
                r"\begin{table}[!htbp]",
                rf"\sloppy\caption[]{title}",
                rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{padding}pt}}",
                rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
                *(r"\hline", head, r"\hline", *body, r"\hline"),
                r"\end{tabular}",
                r"\end{table}",
            ]
        parts += [r"\clearpage"] * (rows[-1] < len(lines) - 1)  # LaTeX holds back few floats
    return "\n".join(parts) + "\n"


def _fill(sizes: Sequence[float], room: float, attached: Collection[int] = ()) -> list[list[int]]:
    """Groups of places that fit the `room`. Each begins with place 0."""
    starts = [place for place in range(1, len(sizes)) if place not in attached]
    groups = [[0]]
    for start, end in itertools.pairwise([*starts, len(sizes)]):
        needed = sum(sizes[place] for place in groups[-1]) + sum(sizes[start:end])
        if len(groups[-1]) > 1 and needed > room:
            groups.append([0])
        groups[-1] += range(start, end)
    return groups


def _printable(text: str) -> str:
    """A character that plain pdflatex lacks becomes its code point."""

    def is_known(character: str) -> bool:
        base, *marks = list(unicodedata.normalize("NFD", character))
        is_latin = " " <= base <= "~" and len(marks) <= 1 and set(marks) <= set(_ACCENTS)
        return character in _CODES or is_latin

    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(c if is_known(c) else f"(U+{ord(c):04X})" for c in text)


def _escape(text: str) -> str:
    def code(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        accented = marks and character not in _CODES
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}" if accented else _CODES.get(character, character)

    return _POWER_OF_TEN.sub(r"$10^{-\1}$", "".join(map(code, text)))


def _wrap(text: str, longest: int) -> list[str]:
    return textwrap.wrap(_printable(text), longest) or [""]


def _width(text: str) -> float:
    """A little too much, to allow for bold."""
    kinds = (" .,:()il", 3.4), (string.digits, 5), ("MWmw%@", 9), (string.ascii_lowercase, 5.2)
    return sum(next((width for kind, width in kinds if c in kind), 7) for c in text)


def _cell(parts: list[str], is_first: bool, is_bold: bool) -> str:
    text = r" \\ ".join(map(_escape, parts))
    if len(parts) > 1:
        text = rf"\begin{{tabular}}[b]{{@{{}}{'l' if is_first else 'r'}@{{}}}}{text}\end{{tabular}}"
    return rf"\textbf{{{text}}}" if is_bold else text


def _breakable(text: str) -> str:
    """Let a line end within a long word, such as a path."""
    words = (re.findall(".{1,20}", word) for word in _printable(text).split())
    return " ".join(r"\hspace{0pt plus 1pt}".join(map(_escape, pieces)) for pieces in words)
