"""The page's controls, which follow from the core's options, and the way back from their values to those options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mixcast_core.errors import InputError
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.options import Option, column_names, option
from mixcast_core.reports.wording import countries
from mixcast_core.series.origin import LATEST, check_origin

# What the page settles itself: the viewer has totals and components, and the plan is a file.
WITHOUT_CONTROL = ("batch_size", "components", "future_df", "on_error", "quantile_levels", "stamp", "sum_by")
ROLES = ("timestamp_column", "id_column", "target", "covariates", "past_covariates")  # in the order shown
_HEADINGS = {
    "Dates and covariates": "Holidays and plans",
    "Reading the file (rarely needed)": "Reading the file",
}


@dataclass(frozen=True, kw_only=True)
class PageOptions(ForecastOptions):
    """A forecast's options, with the one that the page adds, and two defaults that suit a table of many products."""

    on_error: str = option("skip", "One bad series does not end the job.")
    origin: Any = option(
        LATEST, "A time such as 2025-06-30. By default, the table's last value.", check_origin, title="Start after"
    )
    covariates: Any = option(
        None,
        "Such as a price or a promotion, whose coming values you can edit. By default, prices and 0/1 columns.",
        column_names,
        written=list[str],
        title="Columns that explain",
    )

    @classmethod
    def of(cls, /, **keywords: Any) -> "PageOptions":
        return super(ForecastOptions, cls).of(**keywords)  # type: ignore[return-value]


def _kind(about: Option) -> str:
    if about.check is column_names:
        return "columns"
    if about.name == "timestamp_column":
        return "column"
    if about.written is bool and about.default is not None:
        return "switch"
    if about.menu or about.choices:
        return "menu"
    return "number" if about.written in (int, float) else "text"


def controls() -> list[dict[str, Any]]:
    """A description of each control, for the browser to draw."""
    described = []
    options = PageOptions.described()
    for about in map(options.__getitem__, dict.fromkeys([*ROLES, *options])):
        if about.name in WITHOUT_CONTROL:
            continue
        kind = _kind(about)
        heading = "Columns" if kind.startswith("column") else _HEADINGS.get(about.group or "", "More")
        control = {"name": about.name, "kind": kind, "title": about.title, "heading": heading, "default": about.default}
        control["help"] = about.help.replace("`", "")
        control["menu"] = list((about.menu or {choice: choice for choice in about.choices}).items())
        described.append(control)
    return described


def _value(about: Option, written: Any) -> Any:
    if not isinstance(written, str):
        return written
    text = written.strip()
    if about.name == "holidays":
        return next((code for code, name in countries().items() if name.lower() == text.lower()), text)
    if about.parse is None:
        return text
    return about.parse([text] if about.written == list[str] else text)


def keywords_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """From the values of the controls that are set. A visitor can set nothing else, such as a path on the server."""
    described = PageOptions.described()
    if unknown := [name for name in settings if name not in described or name in WITHOUT_CONTROL]:
        raise InputError(f"The page has no control {unknown[0]!r}. Load it again.")
    return {name: _value(described[name], value) for name, value in settings.items() if value not in (None, "")}


def controls_named_in(message: str) -> list[str]:
    return [name for name in PageOptions.named_in(message) if name not in WITHOUT_CONTROL]
