"""The `mixcast` command. Its modules import `mixcast` inside functions, so that `--help` does not wait for torch."""

import importlib
import os
import sys

import typer

COMMANDS = ("forecast", "backtest", "finetune", "detect", "train", "evaluate", "push", "models")

app = typer.Typer(
    help="Probabilistic time-series forecasts, offline, from pretrained models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)
for _name in COMMANDS:
    try:
        app.command(_name)(getattr(importlib.import_module(f"mixcast_cli.{_name}"), _name))
    except Exception as _error:
        if not isinstance(_error, ModuleNotFoundError):
            print(f"{_name} failed to load: {_error!r}", file=sys.stderr)


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with one message and no traceback."""
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    try:
        app(args=args, prog_name="mixcast")
    except ValueError as error:
        from mixcast import InputError

        if not isinstance(error, InputError):
            raise
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
