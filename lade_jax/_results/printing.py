"""A `Result` as columns, as text and as a table in a notebook."""

from html import escape
from typing import Any

import numpy as np

from lade_jax._problem.variables import Variables

_ROWS_SHOWN, _ROWS_IN_NOTEBOOK = 10, 50
_VARIABLES_SHOWN = 6

Row = dict[str, Any]  # of a table, by the names of its columns


def columns(result: Any, local: bool) -> Row:
    """The variables by name, then the others."""
    if local:
        x, errors = result.local_x, result.local_stderr
        others = {"fun": result.local_fun, "found_at": result.local_found_at}
    else:
        x, errors = result.x, result.stderr
        fields = ["fun", "found_at", "converged"] + ["violation"] * result.constrained
        others = {name: getattr(result, name) for name in fields}
    variables = Variables.of(result)
    coordinates = {
        variables.name(axis): column.astype(int) if result.integrality[axis] else column
        for axis, column in enumerate(x.T)
    }
    if len(errors):
        others |= {
            f"{name} stderr": column for name, column in zip(coordinates, errors.T, strict=True)
        }
    return joined(coordinates, others)


def joined(*parts: Row) -> Row:
    """All their entries. One whose name is taken gets a trailing _."""
    whole: Row = {}
    for part in parts:
        for name, value in part.items():
            while name in whole:
                name += "_"
            whole[name] = value
    return whole


def text(result: Any) -> str:
    """The first rows, in ASCII."""
    lines = _summary(result)

    def across(cells: list[str]) -> str:
        shown = [f"{cell:>12}" for cell in cells[:_VARIABLES_SHOWN]]
        return " ".join(shown + ["..."] * (len(cells) > _VARIABLES_SHOWN))

    if len(result.x):
        violation = "violation  " * result.constrained
        names = f" {across(result.names)}" if result.names else "x"
        lines.append(f"{'fun':>16}  {'found at':>10}  {violation}{names}")
    forms = np.where(result.integrality, ".0f", ".7g")
    for row, x in enumerate(result.x[:_ROWS_SHOWN]):
        violation = f"{result.violation[row]:9.1e}  " * result.constrained
        start = f"{result.fun[row]:16.9g}  {result.found_at[row]:10,}  {violation}"
        lines.append(f"{start}[{across([*map(format, x, forms)])}]")
        if len(result.stderr):
            errors = [f"{error:.2g}" for error in result.stderr[row]]
            lines.append(f"{'+-':>{len(start)}}[{across(errors)}]")
    return "\n".join(lines + _rest(result, _ROWS_SHOWN))


def html(result: Any) -> str:
    """The same with every variable."""
    shown = table(result.rows()[:_ROWS_IN_NOTEBOOK])
    return paragraphs(_summary(result)) + shown + paragraphs(_rest(result, _ROWS_IN_NOTEBOOK))


def table(shown: list[Row]) -> str:
    """In HTML. Names are the user's text, and stay text."""

    def line(tag: str, cells: Any) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{escape(cell(value))}</{tag}>" for value in cells) + "</tr>"
        )

    if not shown:
        return ""
    body = "".join(line("td", row.values()) for row in shown)
    return f"<table><thead>{line('th', shown[0])}</thead><tbody>{body}</tbody></table>"


def paragraphs(lines: list[str]) -> str:
    """In HTML."""
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def cell(value: Any) -> str:
    """As a table shows it."""
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def _summary(result: Any) -> list[str]:
    count, kind = len(result.x), "max" if result.maximized else "min"
    if result.sought_roots:
        found = f"{count} root{'s' * (count != 1)}"
    elif count and np.ptp(result.fun) > 2 * result.tolerance + 1e-9 * abs(result.fun[0]):
        found = f"{count} points"
    else:
        found = (
            f"{count} global {kind}{'imum' if count == 1 else 'ima'}, {len(result.local_x)} local"
        )
    runs = f" in {len(result.runs)} runs" if len(result.runs) > 1 else ""
    return [f"{found}; {result.nfev:,} evaluations{runs}", f"{result.status}: {result.message}"]


def _rest(result: Any, shown: int) -> list[str]:
    return [f"... and {len(result.x) - shown} more"] * (len(result.x) > shown)
