"""Every public call documents its arguments and its result, with an example that runs."""

import dataclasses
import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
import torch
import transformers

import mixcast

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(mixcast, name) for name in mixcast.__all__}
METHODS = ("from_pretrained", "from_preset", "save_pretrained", "push_to_hub", "forecast", "generate")
CLASSES = (transformers.PreTrainedModel, transformers.PreTrainedConfig, transformers.Pipeline)
OWN_METHODS = {
    method.__qualname__: method
    for public in PUBLIC.values()
    if inspect.isclass(public) and issubclass(public, CLASSES)
    for name in METHODS
    if (method := getattr(public, name, None)) and method.__module__.startswith("mixcast")
}
CALLS = PUBLIC | OWN_METHODS
MODELS = [name for name, public in PUBLIC.items() if name.endswith(("Model", "Prediction", "Reconstruction"))]
NOT_RUN = {"finetune", "GatedDSICCallback", "GatedDSICConfig"}  # they train; their own tests make the same calls


def described(doc):
    """The names before the colons of the lines under each `Args`."""
    lines = "".join(re.findall(r"^Args.*:\n((?: {4}.*\n?)+)", doc, re.MULTILINE))
    return {
        name for names in re.findall(r"^ {4}(\w[\w,\s]*):", lines, re.MULTILINE) for name in re.findall(r"\w+", names)
    }


def arguments(call):
    if dataclasses.is_dataclass(call):  # a config's own settings
        return {field.name for field in dataclasses.fields(call)} & inspect.get_annotations(call).keys()
    if inspect.isclass(call) and issubclass(call, Exception):
        return set()
    names = set(inspect.signature(call).parameters) - {"self", "config"}
    if hasattr(call, "preprocess"):
        names |= set(inspect.signature(call.preprocess).parameters) - {"self", "layout"}
    return names


def has_result(call):
    return (
        hasattr(call, "preprocess") if inspect.isclass(call) else inspect.signature(call).return_annotation is not None
    )


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_is_documented(name):
    doc = inspect.cleandoc(CALLS[name].__doc__ or "")
    assert not arguments(CALLS[name]) - described(doc)
    assert "\nReturns:\n" in doc or not has_result(CALLS[name])
    assert re.search(r"^Example:\n +>>> ", doc, re.MULTILINE)


@pytest.mark.parametrize("name", MODELS)
def test_a_models_forward_is_documented(name):
    forward = PUBLIC[name].forward
    doc = inspect.cleandoc(forward.__doc__)
    assert not arguments(forward) - described(doc)
    assert re.search(r"^Returns:\n +\w", doc, re.MULTILINE)


@pytest.mark.parametrize("name", [name for name in CALLS if name not in NOT_RUN])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = PUBLIC | {"mixcast": mixcast, "torch": torch, "pipeline": transformers.pipeline}
    example = doctest.DocTestParser().get_doctest(CALLS[name].__doc__, names, name, None, 0)
    assert not doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example).failed


def test_the_reference_lists_every_public_name_and_command():
    from mixcast_cli import app

    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    commands = [f"mixcast {command.callback.__name__}" for command in app.registered_commands]
    assert not [name for name in [*PUBLIC, *commands] if not re.search(rf"`(mixcast\.)?{name}\b", page)]
