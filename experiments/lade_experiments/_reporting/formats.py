"""A table, and its forms: plain text, Markdown, CSV, LaTeX and HTML."""

import dataclasses
import html
import re

from lade_experiments._reporting import latex

Cell = str | float | int | None


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of cells. Floats show three decimals, and None is blank.

    Attributes:
        rivals: The columns among which the best of each row is marked.
        data: A header and rows for the CSV, if the cells that are shown round their numbers or
            join them with text, as `0.930 ± 0.020` does.
        attached: The columns that stay beside the one before when a wide table is split.
        totals: How many of the last rows sum up the others.
    """

    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str = ""
    rivals: tuple[int, ...] = ()
    data: list[list[Cell]] | None = None
    attached: tuple[int, ...] = ()
    totals: int = 0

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
        # The check of a card imports this module before it has stand-ins for what lade_jax needs.
        from lade_jax._for_experiments import csv_text

        return csv_text(self.data or [self.header, *self.rows])

    def latex(self) -> str:
        """One `table`, or several if it would not fit a page."""
        caption = f"{self.title}. {self._note_with_bold()}"
        layout = latex.Layout(self._best(), self.attached, self.totals)
        return latex.table(self.name, caption, self._lines(), layout)

    def html(self) -> str:
        """Part of a page. Problems on which every figure is 1 are folded away."""
        lines, best = self._lines(), self._best()

        def row(index: int, tag: str = "td") -> str:
            cells = (
                f"<strong>{text}</strong>" if (index, column) in best else text
                for column, text in enumerate(map(html.escape, lines[index]))
            )
            return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

        def table(indices: list[int]) -> str:
            parts = f"<thead>{row(0, 'th')}</thead><tbody>{''.join(map(row, indices))}</tbody>"
            return f"<div class='scroll'><table>{parts}</table></div>"

        solved = [index for index, line in enumerate(lines) if _is_solved(line)]
        text = table(sorted({*range(1, len(lines))} - {*solved}))
        if solved:
            names = ", ".join(lines[index][0] for index in solved)
            text += (
                f"<details><summary>1.000 throughout: {names}</summary>{table(solved)}</details>"
            )
        return f"{text}<p>{html.escape(self._note_with_bold())}</p>"

    def _note_with_bold(self) -> str:
        return self.note + " The best of each row is in bold, unless all tie." * bool(self._best())

    def _best(self) -> set[tuple[int, int]]:
        """Lines and columns."""
        best: set[tuple[int, int]] = set()
        for index, line in enumerate(self._lines()[1:], start=1):
            figures = {c: f for c in self.rivals if (f := _figure(line[c])) is not None}
            if len(values := set(figures.values())) > 1:
                best |= {(index, column) for column in figures if figures[column] == max(values)}
        return best

    def _lines(self) -> list[list[str]]:
        return [self.header, *([_show(cell) for cell in row] for row in self.rows)]


def show_spread(mean: float, deviation: float | None) -> str:
    """A mean, with its standard deviation if it has one."""
    return _show(mean) if deviation is None else f"{_show(mean)} ± {_show(deviation)}"


def show_test(p_value: float, sign: str) -> str:
    """A p-value, and the verdict that follows from it."""
    return f"{'<0.001' if p_value < 0.001 else _show(p_value)} ({sign})"


def _show(cell: Cell) -> str:
    return "" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else str(cell)


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\|*`<\[])", r"\\\1", text).replace("\n", " ")


def _figure(text: str) -> float | None:
    match = re.match(r"\d\.\d{3}", text)
    return float(match[0]) if match else None


def _is_solved(line: list[str]) -> bool:
    is_problem = re.fullmatch(r"(F|problem )\d+", line[0])
    return bool(is_problem) and all(_figure(cell) == 1 for cell in line[1:] if cell)
