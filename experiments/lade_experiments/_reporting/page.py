"""`lade report`: one page that needs no other file, and its tables for papers."""

import base64
from html import escape
from pathlib import Path
from typing import Any

from lade_experiments._errors import UserError
from lade_experiments._reporting import contents
from lade_experiments._reporting.formats import Table
from lade_experiments._running.folder import Folder
from lade_experiments._scoring import tunable_entries
from lade_functions import OfficialData
from lade_jax._for_experiments import write_atomically

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 1150px; margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em }
h2 { font-size: 1.25em; margin: 1.5em 0 .5em; border-bottom: 1px solid #ccc }
h3 { font-size: 1.05em; margin: 2em 0 .5em }
p, summary { color: #555; font-size: .9em }
summary { cursor: pointer; margin: .5em 0 }
a { color: #1b5e9e }
img { max-width: 100% }
ul { padding-left: 1.2em; margin: .3em 0 }
.verdict { display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: flex-start }
.verdict ul { flex: 1 1 20em }
.verdict li { margin-bottom: .5em }
.verdict img { width: 460px }
.headline { font-size: 1.2em; font-weight: 600; color: inherit; margin: .5em 0 }
figure { margin: 1em 0 }
figcaption { color: #555; font-size: .9em }
.scroll { overflow-x: auto }
.scroll img { min-width: 700px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92em;
        overflow-wrap: normal }
th, td { padding: .15em .6em; text-align: right; background: white }
td { white-space: nowrap }
th { border-bottom: 2px solid #333; vertical-align: bottom }
tr > :first-child { text-align: left; position: sticky; left: 0; white-space: normal }
tbody tr:nth-child(even) td { background: #f1f4f8 }
td strong { color: #0b6b3a }
"""


def write_report(
    subjects: list[Folder | Path], against: list[Path], data: OfficialData | None
) -> Path:
    """Write `report.html` with the first subject, and each one's tables under its `tables`."""
    is_tunable = {path: tunable_entries.is_one(path) for path in against}
    suites = [
        own.experiment.is_tunable if isinstance(own, Folder) else tunable_entries.is_one(own)
        for own in subjects
    ]
    if strays := [path for path in against if is_tunable[path] not in suites]:
        raise UserError(f"{strays[0]} holds no runs of a suite in this report. Leave it out.")
    parts = []
    for subject, suite in zip(subjects, suites, strict=True):
        own = [path for path in is_tunable if is_tunable[path] == suite]
        if isinstance(subject, Folder):
            parts.append(contents.of(subject, own, data))
        else:
            parts.append(contents.of_entry(subject, suite, own, data))
        _write_tables(_home(subject) / "tables", parts[-1].tables)
    page = _home(subjects[0]) / "report.html"
    write_atomically(page, _page(parts))
    return page


def _home(subject: Folder | Path) -> Path:
    """An entry is left as it is, and gets a folder beside it."""
    if isinstance(subject, Folder):
        return subject.path
    return subject.resolve().with_name(f"{subject.resolve().name.removesuffix('.zip')}-report")


def _write_tables(place: Path, tables: list[Table]) -> None:
    place.mkdir(parents=True, exist_ok=True)
    for table in tables:
        forms = {"md": table.markdown(), "csv": table.csv(), "tex": table.latex()}
        for suffix, text in forms.items():
            write_atomically(place / f"{table.name}.{suffix}", text)


def _page(parts: list[contents.Contents]) -> str:
    verdicts, links, details = [], [], []
    for number, part in enumerate(parts):
        heading = f"<h2>{escape(part.title)}</h2>"
        verdicts += [heading, _answer(part.answer) if part.answer else ""]
        verdicts.append(f"<div class='verdict'>{_list(part.verdict)}{_image(part.standings)}</div>")
        sections = [(table.title, table.html()) for table in part.tables]
        sections += [(p.title, f"<div class='scroll'>{_image(p)}</div>") for p in part.pictures]
        sections.append(("How it was run", f"<p>{escape(part.provenance)}</p>"))
        details.append(heading)
        links.append(f"{escape(part.title)}<ul>")
        for place, (title, body) in enumerate(sections):
            links.append(f"<li><a href='#s{number}-{place}'>{escape(title)}</a></li>")
            details.append(f"<h3 id='s{number}-{place}'>{escape(title)}</h3>{body}")
        links.append("</ul>")
    return "\n".join(
        [
            "<!doctype html><html lang='en'><meta charset='utf-8'>",
            "<meta name='viewport' content='width=device-width, initial-scale=1'>",
            f"<title>lade_jax: {escape(parts[0].title)}</title><style>{_STYLE}</style>",
            "<h1>lade_jax report</h1>",
            *verdicts,
            *("<nav><h2>Contents</h2>", *links, "</nav>"),
            *details,
            "</html>\n",
        ]
    )


def _answer(answer: contents.Answer) -> str:
    return "".join(
        [
            f"<p class='headline'>{escape(answer.headline)}</p>",
            *map(_figure, answer.overview),
            _list(answer.lines),
            *map(_figure, answer.pictures),
            "<h3>The best setting, in the sweep's own runs</h3>",
        ]
    )


def _list(lines: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _figure(picture: Any) -> str:
    return f"<figure>{_image(picture)}<figcaption>{escape(picture.title)}</figcaption></figure>"


def _image(picture: Any) -> str:
    encoded = base64.b64encode(picture.png).decode()
    return f"<img alt='{escape(picture.title)}' src='data:image/png;base64,{encoded}'>"
