"""The flags that several commands share, and those that follow from the core's options."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from mixcast_core.checkpoints import DEFAULT
from mixcast_core.files.options import Layout
from mixcast_core.options import Option, Options

DEFAULT_MODEL = DEFAULT

File = Annotated[Path, typer.Argument(help="CSV or other text, Parquet, JSON Lines or a spreadsheet, in any layout.")]
Model = Annotated[str, typer.Option(help="A bundled name, a folder or a Hub id.")]
Plot = Annotated[Path | None, typer.Option(help="Draw a .png, .svg or .pdf.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ContextLength = Annotated[int | None, typer.Option(help="Read at most this many points of each history.")]
Device = Annotated[
    str | None,
    typer.Option(
        help="Such as cpu or cuda:0. By default an accelerator, if there is one.", rich_help_panel="The model"
    ),
]
Precision = Annotated[
    str | None, typer.Option(help="float32 (the default), bfloat16, or int8 on a CPU.", rich_help_panel="The model")
]

Command = Callable[..., None]
_REQUIRED = ("prediction_length",)


def _words(about: Option) -> list[str]:
    """The values that a switch takes besides on and off, such as `each` for --components."""
    return [choice for choice in about.choices if isinstance(choice, str)] if about.written is bool else []


def _parameter(name: str, kind: Any, default: Any, flag: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


def _parameters(about: Option) -> list[inspect.Parameter]:
    spelling = f"{about.flag}/--no-{about.flag[2:]}" if about.written is bool else about.flag
    text = about.help + (" Repeat the flag for more." if about.written == list[str] else "")
    flag = typer.Option(spelling, help=text, rich_help_panel=about.group)
    if about.name in _REQUIRED:
        return [_parameter(about.name, about.written, inspect.Parameter.empty, flag)]
    own = _parameter(about.name, about.written | None, about.default, flag)
    hidden = [
        _parameter(f"{about.name}_{word}", bool, False, typer.Option(f"{about.flag}-{word}", hidden=True))
        for word in _words(about)
    ]
    return [own, *hidden]


def join_words(args: list[str], options: type[Options]) -> list[str]:
    """Spell `--components each` as the hidden `--components-each`, since a switch cannot also take a value."""
    spellings = {(about.flag, word) for about in options.described().values() for word in _words(about)}
    joined: list[str] = []
    for arg in args:
        if joined and (joined[-1], arg) in spellings:
            joined[-1] += f"-{arg}"
        else:
            joined.append(arg.replace("=", "-") if tuple(arg.split("=")) in spellings else arg)
    return joined


def takes(options: type[Options], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each of `options`. Its `**keywords` get those that were changed, as Python values."""
    described = [about for about in options.described().values() if about.name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(*args: Any, **keywords: Any) -> None:
            for about in described:
                value = keywords.pop(about.name, about.default)
                for word in _words(about):
                    value = word if keywords.pop(f"{about.name}_{word}", False) else value
                if value != about.default and value != []:
                    keywords[about.name] = about.parse(value) if about.parse else value
            command(*args, **keywords)

        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        in_order = sorted(described, key=lambda about: about.name in Layout.described())  # rarely needed, so last
        added = [parameter for about in in_order for parameter in _parameters(about)]
        run.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = command.__annotations__ | {parameter.name: parameter.annotation for parameter in added}
        return run

    return decorate
