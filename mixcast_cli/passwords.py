"""Passwords are taken out of the arguments before these are parsed, so that no message can repeat one.

That covers the parser's own errors, and a URL that was given where a file or a model belongs.
"""

import re

from mixcast_core.files.databases.connection import without_password

_TYPED: dict[str, str] = {}  # each URL as it was typed, by its form without the password


def conceal(args: list[str]) -> list[str]:
    """The arguments, with no password in any URL."""
    _TYPED.clear()
    concealed = []
    for arg in args:
        typed = re.sub(r"^--?[\w-]+=", "", arg)
        shown = without_password(typed)
        while shown != typed and _TYPED.setdefault(shown, typed) != typed:  # two that differ only in what is hidden
            shown += "*"
        concealed.append(arg.removesuffix(typed) + shown)
    return concealed


def reveal(shown: str) -> str:
    """An argument as it was typed."""
    return _TYPED.get(shown, shown)
