"""The `mixcast` command. Its modules import `mixcast` inside functions, so that `--help` does not wait for torch."""

import io
import os
import sys

import typer

from . import backtest, detect, evaluate, export, finetune, forecast, models, push, serve, train
from .console import note

app = typer.Typer(
    help="Probabilistic time-series forecasts, offline, from pretrained models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    forecast.forecast,
    backtest.backtest,
    finetune.finetune,
    detect.detect,
    serve.app,
    train.train,
    evaluate.evaluate,
    push.push,
    export.export,
    models.models,
):
    app.command()(_command)


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with one message and no traceback."""
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to fail
    try:
        app(args=args, prog_name="mixcast")
    except (ValueError, OSError) as error:
        from mixcast import InputError

        if not isinstance(error, InputError | OSError):  # a full disk or a forbidden folder is the user's to mend
            raise
        note(f"error: {error}")
        raise SystemExit(2) from None
