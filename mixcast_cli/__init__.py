"""The `mixcast` command. Its modules import `mixcast` inside functions, so that only what needs torch waits for it."""

import io
import sys
from typing import Annotated

import typer

from mixcast_core import __version__
from mixcast_core.errors import InputError
from mixcast_core.forecasting.options import ForecastOptions

from . import backtest, detect, evaluate, export, finetune, forecast, launcher, models, push, score, serve, train
from .console import note
from .options import join_words
from .passwords import conceal
from .progress import showing_progress

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    forecast.forecast,
    backtest.backtest,
    score.score,
    finetune.finetune,
    detect.detect,
    launcher.app,
    serve.serve,
    train.train,
    evaluate.evaluate,
    push.push,
    export.export,
    models.models,
):
    app.command()(_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"mixcast {__version__}")
        raise typer.Exit


@app.callback()
def _mixcast(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Probabilistic time-series forecasts, offline, from pretrained models."""


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with one message and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to fail
    try:
        with showing_progress():
            app(args=join_words(conceal(sys.argv[1:] if args is None else args), ForecastOptions), prog_name="mixcast")
    except (InputError, OSError) as error:  # a full disk or a forbidden folder is the user's to mend
        note(f"error: {error}")
        raise SystemExit(2) from None
