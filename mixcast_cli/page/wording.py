"""What the page says. All HTML is made here, and whatever came from a file is escaped."""

import base64
import math
import re
from collections.abc import Mapping
from html import escape

import pandas as pd

from mixcast_core.evaluation import baseline
from mixcast_core.evaluation.backtest import BacktestResult
from mixcast_core.files.output import with_text_times

from ..console import printable, readable

LABELS = {
    "timestamp_column": "Time column",
    "target": "Columns to forecast",
    "id_column": "Columns that name a series",
    "freq": "Frequency",
    "aggregate": "Combine rows by",
    "absent": "A time with no row is",
    "dayfirst": "01/02/2024 is in",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "missing_values": "Markers of a missing value",
    "encoding": "Encoding",
    "prediction_length": "Steps ahead",
    "holidays": "Holidays",
    "future_df": "Future table",
    "sum_over": "Totals over",
    "sum_by": "Add up series",
    "clean": "Pass over faulty readings",
}
MAX_COLUMNS = 12
MAX_CHARACTERS = 60
SAME = 0.02  # errors that differ by less than this share are called the same

_KEYWORDS = "|".join(LABELS)
_FLAGS = {name.replace("_", "-"): name for name in LABELS}
_FLAGS |= {"horizon": "prediction_length", "future": "future_df", "no-clean": "clean", "no-dayfirst": "dayfirst"}
_OPTION = re.compile(rf"`({_KEYWORDS})(?:=[^`]*)?`(?: \(--[\w-]+\))?|(?<![\w'-])--({'|'.join(_FLAGS)})(?![\w-])")


def in_page_words(message: str) -> str:
    """With the page's labels in place of the keywords and flags that a message names."""
    labelled = _OPTION.sub(lambda found: f"“{LABELS[found[1] or _FLAGS[found[2]]]}”", message)
    return re.sub(r"(“[^”]+”)(?:(?:,| or) \1|( \()\1 )", r"\1\2", labelled)  # a keyword and its flag are one control


def _text(value: object) -> str:
    return escape(printable(value))


def paragraph(text: str, kind: str) -> str:
    """`kind` is its class: "verdict", "lead", "aside" or "problem"."""
    role = ' role="alert"' if kind == "problem" else ""
    return f'<p class="{kind}"{role}>{_text(text)}</p>'


def notes(said: list[str]) -> str:
    items = "".join(f"<li>{_text(in_page_words(note[:1].upper() + note[1:]))}</li>" for note in dict.fromkeys(said))
    return f'<ul class="aside">{items}</ul>' if items else ""


def picture(png: bytes, description: str) -> str:
    return f'<img class="plot" alt="{_text(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def table(frame: pd.DataFrame, rows: int, roles: Mapping[str, str] | None = None) -> str:
    """The first `rows`, with each column's role under its name."""

    def cell(value: object) -> str:
        text = "" if value is None or value is pd.NA or value is pd.NaT else str(value)
        text = readable(value) if isinstance(value, float) else text
        return _text(text if len(text) <= MAX_CHARACTERS else text[:MAX_CHARACTERS] + "…")

    shown = with_text_times(frame.iloc[:rows, :MAX_COLUMNS])
    roles = roles or {}
    head = "".join(f"<th>{cell(str(name))}<small>{_text(roles.get(str(name), ''))}</small></th>" for name in shown)
    body = "".join(
        f"<tr>{''.join(f'<td>{cell(value)}</td>' for value in row)}</tr>"
        for row in shown.itertuples(index=False, name=None)
    )
    cut = [
        f"{part:,} of {whole:,} {name}"
        for part, whole, name in zip(shown.shape, frame.shape, ("rows", "columns"), strict=True)
        if part < whole
    ]
    caption = f"<caption>The first {' and '.join(cut)}</caption>" if cut else ""
    return f'<div class="cells"><table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def verdict(result: BacktestResult) -> str:
    """One sentence on the first model against seasonal naive: by MASE, or by MAE where no history ever changed."""
    own = result.overall.iloc[0]
    naive = result.overall.loc[baseline.NAME]
    score = "MASE" if math.isfinite(own["MASE"] + naive["MASE"]) else "MAE"
    ours = own[score]
    theirs = naive[score]
    tried = f"Tried on the last {count(result.windows * result.prediction_length, 'step')} of your data"
    tried += f", {result.prediction_length:,} at a time" if result.windows > 1 else ""
    repeats = "the last value" if result.season == 1 else f"the last {result.season:,} steps"
    rival = f"seasonal naive (repeating {repeats})"
    if not math.isfinite(ours + theirs):
        return "This forecast could not be checked, since the latest values are missing."
    if abs(ours - theirs) <= SAME * theirs + 1e-9:
        outcome = f"did about as well as {rival}"
    elif ours < theirs:
        outcome = f"beat {rival}, with {min(100 * (1 - ours / theirs), 99 if ours else 100):.0f} % less error"
    elif theirs:
        outcome = f"did worse than {rival}, with {100 * (ours / theirs - 1):,.0f} % more error"
    else:
        outcome = f"did worse than {rival}, which made no error"
    band = f", and its 10-90 % band held {100 * own['coverage']:.0f} % of the values (80 % is right)"
    return f"{tried}, the model {outcome}{band if math.isfinite(own['coverage']) else ''}."
