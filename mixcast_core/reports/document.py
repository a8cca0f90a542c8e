"""The report as one .html file, which holds the viewer, Plotly and the data, and asks for nothing else."""

import json
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from ..atomic import atomic_file
from ..extras import require
from .overview import MARKS
from .payload import HISTORY_POINTS, payload
from .report import Report
from .wording import amount

SCRIPTS = ("format.js", "charts.js", "steps.js", "overview.js", "viewer.js")  # each may use those before it
DATA_BYTES = 9_000_000  # with Plotly's 5 MB, the file stays under 15 MB
FEWEST_POINTS = 20_000  # of history, below which cutting it saves nothing
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def require_plotly() -> None:
    require("report", "An .html report", "plotly")


def plotly_script() -> Path:
    """plotly.js, as the Python package ships it. The package is slow to import, and is not."""
    require_plotly()
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _viewer_file(name: str) -> str:
    return (files(__package__) / "viewer" / name).read_text(encoding="utf-8")


def viewer_script() -> str:
    return "\n".join(['"use strict";', *map(_viewer_file, SCRIPTS)])


def viewer_style() -> str:
    return _viewer_file("viewer.css")


def _data(report: Report) -> str:
    """JSON that no name can break out of. The histories are cut until it is small enough to mail."""
    views = report.saved_views()
    points = HISTORY_POINTS
    while True:
        text = json.dumps(payload(report, views, points), separators=(",", ":"), allow_nan=False)
        if len(text) <= DATA_BYTES or points <= FEWEST_POINTS:
            return text.replace("<", "\\u003c")
        points //= 2


def _plain_overview(report: Report) -> str:
    """For the preview in a mail program, which runs no scripts."""
    view = report.view(report.asked)
    lines = [("Series", f"Next {report.unit.span(report.horizon)}", "Low", "High", "Attention")]
    for row in view.overview[view.histories.is_real].itertuples():
        marks = ", ".join(MARKS[mark.code] for mark in row.marks)
        lines.append((view.names[row.Index], amount(row.total), amount(row.low), amount(row.high), marks))
    rows = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in line)}</tr>" for line in lines)
    return f"<p>{escape(report.heading)} Open this file in a browser for the charts.</p><table>{rows}</table>"


def write_document(report: Report, path: Path) -> None:
    plotly = plotly_script().read_text(encoding="utf-8")
    text = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Forecast of {escape(report.title)}</title>
<link rel="icon" href="data:,">
<style>{viewer_style()}</style>
</head>
<body class="document">
<h1>Forecast of {escape(report.title)}</h1>
<noscript>{_plain_overview(report)}</noscript>
<main id="viewer"></main>
<script id="report" type="application/json">{_data(report)}</script>
<script>{plotly}</script>
<script>{viewer_script()}
new Viewer(document.getElementById("viewer")).show(JSON.parse(document.getElementById("report").textContent));
</script>
</body>
</html>
"""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
