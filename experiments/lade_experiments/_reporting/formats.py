"""A table, and its forms: plain text, Markdown, CSV, LaTeX and HTML."""

import csv
import dataclasses
import html
import io
import re

Cell = str | float | int | None

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "λ": r"$\lambda$",
    "ε": r"$\varepsilon$",
}


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of cells. Floats show three decimals, and None is blank."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str = ""

    def text(self) -> str:
        """For a terminal."""
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
            for line in lines
        ]
        return "\n".join(filter(None, [self.title, *body, self.note]))

    def markdown(self) -> str:
        """With the title and the note."""
        lines = [[_escape_markdown(cell) for cell in line] for line in self._lines()]
        lines.insert(1, ["---", *["---:"] * (len(self.header) - 1)])
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        parts = [f"**{_escape_markdown(self.title)}**", body, _escape_markdown(self.note)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def csv(self) -> str:
        """With full precision, and no text that a spreadsheet would run as a formula."""
        output = io.StringIO()
        lines = [map(_defuse, self.header), *(map(_defuse, row) for row in self.rows)]
        csv.writer(output, lineterminator="\n").writerows(lines)
        return output.getvalue()

    def latex(self) -> str:
        """A `table` that needs no package."""
        lines = [" & ".join(map(_escape_latex, line)) + r" \\" for line in self._lines()]
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                rf"\caption{{{_escape_latex(f'{self.title}. {self.note}'.strip())}}}",
                rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
                *(r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"),
                r"\end{tabular}",
                "\\end{table}\n",
            ]
        )

    def html(self) -> str:
        """A section of a page."""
        head, *body = (
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"
            for tag, line in zip(["th", *["td"] * len(self.rows)], self._lines(), strict=True)
        )
        return (
            f"<h2>{html.escape(self.title)}</h2><div class='scroll'><table><thead>{head}</thead>"
            f"<tbody>{''.join(body)}</tbody></table></div><p>{html.escape(self.note)}</p>"
        )

    def _lines(self) -> list[list[str]]:
        return [self.header, *([_show(cell) for cell in row] for row in self.rows)]


def _show(cell: Cell) -> str:
    return "" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else str(cell)


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\|*`<\[])", r"\\\1", text).replace("\n", " ")


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _defuse(cell: Cell) -> Cell:
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
