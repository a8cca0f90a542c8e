"""Options as dataclasses. Each field states its type, default, check and help once.

Keywords, docstrings, the command's flags, the page's controls and the service's schema all follow from these fields.
"""

import dataclasses
import difflib
import functools
import numbers
import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from .errors import InputError

Check = Callable[[str, Any], Any]  # (how messages name the option, a value) to the value in its usual form
Part = TypeVar("Part", bound="Options")
NOTHING = ("", "none", "[]")  # how a flag says "no value" or "an empty list"
_TRUTH_VALUES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Option:
    """The description of one option.

    Args:
        help: One or two sentences that suit a keyword and a flag alike.
        check: Refuses a bad value. It is not called for None where that is the default.
        written: The type in which a flag or a form takes it: bool, int, float, str, list[str] or Path.
        parse: From what was written to the keyword's value, where the two differ.
        group: The heading under which it is shown.
        flag: By default the name, with dashes.
        title: What a form calls it. By default the name, with spaces.
        menu: The values that a form offers, each with its words.
    """

    name: str
    default: Any
    help: str
    check: Check | None = None
    written: Any = str
    parse: Callable[[Any], Any] | None = None
    group: str | None = None
    flag: str = ""
    title: str = ""
    menu: Mapping[Any, str] | None = None

    @property
    def label(self) -> str:
        """How messages name it."""
        return f"`{self.name}` ({self.flag})"

    @property
    def choices(self) -> tuple[Any, ...]:
        """Its values, if there are only a few."""
        return self.check.values if isinstance(self.check, OneOf) else ()


def option(default: Any, help: str, check: Check | None = None, **details: Any) -> Any:
    """A field of an `Options` dataclass. `details` are the other arguments of `Option`."""
    return dataclasses.field(default=default, metadata={"help": help, "check": check, **details})


@functools.cache
def _described(kind: type) -> dict[str, Option]:
    described = {}
    for entry in dataclasses.fields(kind):
        details: dict[str, Any] = {"flag": "--" + entry.name.replace("_", "-")}
        details |= {"title": entry.name.replace("_", " ").capitalize(), **entry.metadata}
        described[entry.name] = Option(entry.name, entry.default, **details)
    return described


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most likely stands for."""
    return next(iter(difflib.get_close_matches(word.lower(), list(known), n=1)), None)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of every set of options. An instance holds only values that passed their checks."""

    def __post_init__(self) -> None:
        for name, about in self.described().items():
            value = getattr(self, name)
            is_unset = value is None and about.default is None
            if about.check is not None and not is_unset:
                object.__setattr__(self, name, about.check(about.label, value))

    @classmethod
    def described(cls) -> dict[str, Option]:
        return _described(cls)  # type: ignore[arg-type]  # mypy doubts that a dataclass's type can be hashed

    @classmethod
    def of(cls, /, **keywords: Any) -> Self:
        """From a user's keywords. An unknown one is refused, with the nearest known one."""
        known = cls.described()
        for name in sorted(keywords.keys() - known.keys()):
            spellings = {about.flag[2:].replace("-", "_"): about.name for about in known.values()}
            spellings |= {right: right for right in known}
            if meant := nearest(name, spellings):
                raise InputError(f"Unknown option {name!r}. Did you mean `{spellings[meant]}`?")
            raise InputError(f"Unknown option {name!r}. The options are: {', '.join(sorted(known))}.")
        return cls(**keywords)

    @classmethod
    def documentation(cls, heading: str) -> str:
        """A section for the docstring of a call that takes these options."""
        entries = [
            textwrap.fill(f"{name}: {about.help}", 116, initial_indent=" " * 8, subsequent_indent=" " * 12)
            for name, about in sorted(cls.described().items(), key=lambda entry: entry[1].group or "")
        ]
        return "\n".join([f"\n    {heading}:", *entries, ""])

    @classmethod
    def named_in(cls, message: str) -> list[str]:
        """The options that an error or a note names, by keyword or by flag. A form can then offer their controls."""
        words = {word.strip("`(),.;:").partition("=")[0] for word in message.split() if word.lstrip("(")[:1] in "`-"}
        return [name for name, about in cls.described().items() if words & {name, about.flag}]

    def only(self, kind: type[Part]) -> Part:
        """The options that belong to `kind`, a base class of this one."""
        return kind(**{name: getattr(self, name) for name in kind.described()})


@dataclass(frozen=True)
class OneOf:
    """The check of an option with a few values. 0 and 1 count as False and True."""

    values: tuple[Any, ...]

    def __call__(self, label: str, value: Any) -> Any:
        if isinstance(value, str | numbers.Integral | np.bool_) and value in self.values:
            return self.values[self.values.index(value)]
        *others, last = map(str, self.values)
        message = f"{label} must be {', '.join(others)} or {last}; found {value!r}."
        spellings: dict[str, Any] = {word: truth for word, truth in _TRUTH_VALUES.items() if truth in self.values}
        spellings |= {choice: choice for choice in self.values if isinstance(choice, str)}
        if meant := nearest(str(value), spellings):
            message += f" Did you mean {spellings[meant]!r}?"
        raise InputError(message)


switch = OneOf((True, False))


def column_names(label: str, value: Any) -> Any:
    """The check of an option that names a column, or several."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    names = list(value) if is_several else [value]
    if isinstance(value, dict) or not all(isinstance(name, Hashable) and not isinstance(name, bool) for name in names):
        raise InputError(f"{label} must be a column's name, or a list of names; found {value!r}.")
    return names if is_several and not isinstance(value, tuple) else value
