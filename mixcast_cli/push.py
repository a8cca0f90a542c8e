"""`mixcast push`."""

from pathlib import Path
from typing import Annotated

import typer


def push(
    folder: Annotated[str, typer.Argument(help="A saved checkpoint or adapter, or a bundled name.")],
    repo: Annotated[str, typer.Argument(help="Such as your-name/your-model.")],
    public: Annotated[bool, typer.Option("--public", help="Make a new repository public.")] = False,
    revision: Annotated[str | None, typer.Option(help="The branch to commit to.")] = None,
    license: Annotated[str | None, typer.Option(help="The licence to state in the card, such as mit.")] = None,
    token: Annotated[str | None, typer.Option(help="By default HF_TOKEN, or that of `hf auth login`.")] = None,
) -> None:
    """Upload a model to the Hugging Face Hub with a generated card. A new repository is private unless asked."""
    from mixcast.hub.push import push_folder
    from mixcast_core.checkpoints import resolve

    print(push_folder(Path(resolve(folder)), repo, private=not public, revision=revision, license=license, token=token))
