"""A `Result` as plain rows, as text and as a table in a notebook."""

from html import escape
from typing import Any

from lade_jax._problem.variables import Variables

_ROWS_SHOWN, _ROWS_IN_NOTEBOOK = 10, 50
_VARIABLES_SHOWN = 6


def rows(result: Any, local: bool) -> list[dict[str, Any]]:
    """One for each solution."""
    own = {name: column.tolist() for name, column in columns(result, local).items()}
    return [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]


def columns(result: Any, local: bool) -> dict[str, Any]:
    """The variables by name, then the others."""
    if local:
        x, others = result.local_x, {"fun": result.local_fun, "found_at": result.local_found_at}
    else:
        x, others = (
            result.x,
            {name: getattr(result, name) for name in ("fun", "found_at", "converged")},
        )
        others |= {"violation": result.violation} if result.constrained else {}
    variables = Variables.of(result)
    own = {
        variables.name(axis): column.astype(int) if result.integrality[axis] else column
        for axis, column in enumerate(x.T)
    }
    errors = result.local_stderr if local else result.stderr
    if len(errors):
        others |= {f"{name} stderr": column for name, column in zip(own, errors.T, strict=True)}
    return joined(own, others)


def joined(*parts: dict[str, Any]) -> dict[str, Any]:
    """All their entries. One whose name is taken gets a trailing _."""
    whole: dict[str, Any] = {}
    for name, value in (entry for part in parts for entry in part.items()):
        while name in whole:
            name += "_"
        whole[name] = value
    return whole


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
        if len(result.stderr):
            errors = [f"{value:12.2g}" for value in result.stderr[row, :_VARIABLES_SHOWN]]
            lines.append(f"{'+-':>{len(start)}}[{' '.join(errors + more)}]")
    return "\n".join(lines + _rest(result, _ROWS_SHOWN))


def html(result: Any) -> str:
    """The same with every variable."""
    shown = table(rows(result, local=False)[:_ROWS_IN_NOTEBOOK])
    return paragraphs(_summary(result)) + shown + paragraphs(_rest(result, _ROWS_IN_NOTEBOOK))


def table(shown: list[dict[str, Any]]) -> str:
    """In HTML. Names are the user's text, and stay text."""

    def line(tag: str, cells: Any) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell(own))}</{tag}>" for own in cells) + "</tr>"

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
    else:
        found = (
            f"{count} global {kind}{'imum' if count == 1 else 'ima'}, {len(result.local_x)} local"
        )
    runs = f" in {len(result.runs)} runs" if len(result.runs) > 1 else ""
    return [f"{found}; {result.nfev:,} evaluations{runs}", f"{result.status}: {result.message}"]


def _rest(result: Any, shown: int) -> list[str]:
    return [f"... and {len(result.x) - shown} more"] * (len(result.x) > shown)
