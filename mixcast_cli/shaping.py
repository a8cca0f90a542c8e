"""The flags that shape a forecast, which `forecast` and `backtest` share."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Precision = Annotated[str | None, typer.Option(help="float32 (the default), bfloat16, or int8 on a CPU.")]

_EFFECTS, _TOTALS, _LIMITS = "Dates and covariates", "Totals and parts", "Bounds and faults"
_FLAGS: dict[str, tuple[Any, Any, str, str]] = {
    "calendar_effects": (bool, True, _EFFECTS, "Carry forward the recurring dates that a history shows."),
    "holidays": (
        str | None,
        None,
        _EFFECTS,
        "A country or region, such as DE or US-TX; or dates, with commas between.",
    ),
    "past_covariates": (list[str] | None, None, _EFFECTS, "A column that is not known ahead; repeat for more."),
    "mean": (bool, False, _TOTALS, "Add the expected value, which can be summed."),
    "sum_over": (str | None, None, _TOTALS, "Totals over `horizon`, a number of steps, or a frequency such as MS."),
    "sum_by": (
        list[str] | None,
        None,
        _TOTALS,
        "Sum across series, keeping this id column; repeat for more. `none` gives the grand total.",
    ),
    "components": (bool, False, _TOTALS, "Add the baseline, and the effects of dates and of covariates."),
    "bounds": (str | None, None, _LIMITS, "LOW,HIGH, such as 0,100. Either may be left empty."),
    "floor_at_zero": (bool, True, _LIMITS, "Keep a series that was never negative from negative forecasts."),
    "clean": (bool, True, _LIMITS, "Pass over faulty readings, with a note."),
}
_NOTHING = ("", "none", "[]")


def shapes_forecast(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, which it takes among its `**` keywords and hands to `take`."""
    signature = inspect.signature(command)
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[kind, typer.Option(help=text, rich_help_panel=panel)],
        )
        for name, (kind, default, panel, text) in _FLAGS.items()
    ]
    *own, keywords = signature.parameters.values()
    command.__signature__ = signature.replace(parameters=[*own, *added, keywords])  # type: ignore[attr-defined]
    command.__annotations__ |= {parameter.name: parameter.annotation for parameter in added}
    return command


def _bounds(text: str) -> list[float | None]:
    from mixcast import InputError

    try:
        low, high = (None if side.strip().lower() in _NOTHING else float(side) for side in text.split(","))
    except ValueError:
        raise InputError(f"--bounds takes LOW,HIGH, such as 0,100 or 0, or ,100; found {text!r}.") from None
    return [low, high]


def take(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove these flags from `keywords`, and return those that were changed as the pipeline's options."""
    flags = {name: keywords.pop(name) for name in _FLAGS}
    options = {name: value for name, value in flags.items() if value != _FLAGS[name][1] and value != []}
    if "bounds" in options:
        options["bounds"] = _bounds(options["bounds"])
    if "sum_by" in options:
        options["sum_by"] = [name for name in options["sum_by"] if name.lower() not in _NOTHING]
    return options
