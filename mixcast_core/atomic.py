"""Writing files and folders so that an interruption leaves the old one or the new one, never a part."""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


class _Terminated(BaseException):
    """SIGTERM, on its way through the blocks that clean up."""


def _terminate(number: int, frame: object) -> None:
    raise _Terminated


@contextmanager
def _cleanup_before_sigterm() -> Iterator[None]:
    """SIGTERM still ends the process, but after the block has cleaned up. A program's own handler is left alone."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def scratch_folder(target: Path) -> Iterator[Path]:
    """A folder on the same file system as `target`, so that a rename can finish the write. It is deleted afterwards.

    It lies inside a folder that exists already, which may be a mount point, or the only place that may be written.
    """
    folder = (target if target.is_dir() else target.parent) / f".mixcast-{os.urandom(6).hex()}"
    with _cleanup_before_sigterm():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            # On Windows, a file would take a private folder's permissions with it when it moves out.
            folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}. Choose another path.") from error
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _replace(draft: Path, target: Path) -> None:
    try:
        os.replace(draft, target)
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.EXDEV) or not target.is_file():
            raise
        shutil.copyfile(draft, target)  # a file that is itself mounted can only be written in place


def check_holds_no_model(folder: Path) -> None:
    """Refuse a folder in which saving a model would replace something."""
    names = ("config.json", "model.safetensors", "adapter_config.json", "adapter", "README.md", "results.json")
    if found := [folder] if folder.is_file() else [folder / name for name in names if (folder / name).exists()]:
        raise InputError(f"{found[0]} exists, and is never overwritten. Choose a new output folder.")


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path of the same name to write to. It replaces `path` if the block ends without an error."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    with scratch_folder(target) as folder:
        draft = folder / Path(path).name
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        _replace(draft, target)


@contextmanager
def atomic_folder(path: str | os.PathLike[str], displaces: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill. Its entries then move into `path`.

    What else `path` holds is left alone, but for files that match a pattern in `displaces`.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"Cannot write {path}: it is a file. Give a folder.")
    with scratch_folder(target) as folder:
        draft = folder / "new"
        draft.mkdir()
        yield draft
        if not target.exists():
            os.replace(draft, target)
            return
        stale = {old for pattern in displaces for old in target.glob(pattern) if not (draft / old.name).exists()}
        # A folder counts as a checkpoint once it has a config, so that goes last.
        for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == "config.json"):
            if (target / entry.name).is_dir():
                os.replace(target / entry.name, folder / f"old-{entry.name}")
            _replace(entry, target / entry.name)
        for old in stale:
            old.unlink()
