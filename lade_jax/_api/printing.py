"""A `Result` as plain rows, as text and as a table in a notebook."""

from html import escape
from typing import Any

from lade_jax._problem.variables import Variables

_ROWS_SHOWN, _ROWS_IN_NOTEBOOK = 10, 50
_VARIABLES_SHOWN = 6


def rows(result: Any, local: bool) -> list[dict[str, Any]]:
    """The variables by name, then the other columns. One that shares a name gets a trailing _."""
    if local:
        x, columns = result.local_x, {"fun": result.local_fun, "found_at": result.local_found_at}
    else:
        x, columns = (
            result.x,
            {"fun": result.fun, "found_at": result.found_at, "converged": result.converged},
        )
        columns |= {"violation": result.violation} if result.constrained else {}
    variables = Variables.of(result)
    table = {
        variables.label(axis): column.astype(int) if variables.integrality[axis] else column
        for axis, column in enumerate(x.T)
    }
    for name, column in columns.items():
        while name in table:
            name += "_"
        table[name] = column
    return [{name: column[row].item() for name, column in table.items()} for row in range(len(x))]


def text(result: Any) -> str:
    """The first rows, in ASCII."""
    dim, lines = len(result.bounds), _summary(result)
    more = ["..."] * (dim > _VARIABLES_SHOWN)
    if len(result.x):
        names = [f"{name:>12}" for name in result.names[:_VARIABLES_SHOWN]]
        heading = " " + " ".join(names + more) if names else "x"
        lines.append(
            f"{'fun':>16}  {'found at':>10}  "
            + f"{'violation':>9}  " * result.constrained
            + heading
        )
    for row in range(min(len(result.x), _ROWS_SHOWN)):
        pairs = zip(result.x[row, :_VARIABLES_SHOWN], result.integrality, strict=False)
        shown = [f"{value:12.0f}" if is_whole else f"{value:12.7g}" for value, is_whole in pairs]
        violation = f"{result.violation[row]:9.1e}  " * result.constrained
        start = f"{result.fun[row]:16.9g}  {result.found_at[row]:10,}  {violation}"
        lines.append(f"{start}[{' '.join(shown + more)}]")
    return "\n".join(lines + _rest(result, _ROWS_SHOWN))


def html(result: Any) -> str:
    """The same with every variable. Names are the user's text, and stay text."""
    shown = rows(result, local=False)[:_ROWS_IN_NOTEBOOK]

    def line(tag: str, cells: Any) -> str:
        texts = (f"{cell:.9g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    def paragraphs(lines: list[str]) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in lines)

    body = "".join(line("td", row.values()) for row in shown)
    table = (
        f"<table><thead>{line('th', shown[0])}</thead><tbody>{body}</tbody></table>"
        if shown
        else ""
    )
    return paragraphs(_summary(result)) + table + paragraphs(_rest(result, _ROWS_IN_NOTEBOOK))


def _summary(result: Any) -> list[str]:
    count, kind = len(result.x), "max" if result.maximized else "min"
    if result.sought_roots:
        found = f"{count} root{'s' * (count != 1)}"
    else:
        found = (
            f"{count} global {kind}{'imum' if count == 1 else 'ima'}, {len(result.local_x)} local"
        )
    runs = f" in {len(result.runs)} runs" if len(result.runs) > 1 else ""
    return [f"{found}; {result.nfev:,} evaluations{runs}", f"{result.status}: {result.message}"]


def _rest(result: Any, shown: int) -> list[str]:
    return [f"... and {len(result.x) - shown} more"] * (len(result.x) > shown)
