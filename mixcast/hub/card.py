"""A model card, generated from what a saved folder holds."""

import json
import re
from pathlib import Path
from typing import Any

from huggingface_hub import EvalResult, ModelCard, ModelCardData

from .layout import ADAPTER_CONFIG, CARD, CONFIG, ENSEMBLE_TYPE, RECORD, RESULTS, read_json
from .licenses import DETAILS, License, default_license

TASK = "time-series-forecasting"
_LIMITS = "Scores on other data will differ: check with `mixcast backtest`."


def is_generated(folder: Path) -> bool:
    """Whether the folder has a card that `write_card` wrote, and nobody has added to."""
    return (folder / CARD).is_file() and (folder / CARD).read_bytes().rstrip().endswith(_LIMITS.encode())


def is_name(model: str | None) -> bool:
    """A bundled name or a Hub id. The Hub refuses a path, which would also give away the user's folders."""
    return bool(model and re.fullmatch(r"\w[\w.-]*(/[\w.-]+)?", model))


def _kind(config: dict[str, Any]) -> str:
    """Another's model goes by its class, since its type may be that of the network it was built from."""
    is_foreign = "format_version" not in config and config.get("architectures")
    return config["architectures"][0] if is_foreign else config.get("model_type", "time-series")


def _description(config: dict[str, Any], is_adapter: bool, base: str | None, origin: str | None) -> str:
    if config.get("model_type") == ENSEMBLE_TYPE:
        members = zip(config["members"], config["weights"], strict=True)
        listed = "\n".join(f"| `{member['model']}` | {weight:.3g} |" for member, weight in members)
        return (
            f"An ensemble for mixcast: the weighted mean of these models.\n\n| Member | Weight |\n|---|---|\n{listed}"
        )
    text = f"{'An adapter for a' if is_adapter else 'A'} `{_kind(config)}` model for mixcast"
    if base:
        text += f", fine-tuned from `{base if is_name(base) else Path(base).name}`"
    elif origin:
        text += f", with weights that come from `{origin}`"
    context_length = config.get("chronos_config", config).get("context_length", "its limit of")
    return f"{text}. It reads up to {context_length} points of history."


def _usage(config: dict[str, Any], model: str) -> str:
    reconstructs = config.get("architectures") == ["MomentForReconstruction"]
    task, arguments = (
        ("anomaly-detection", "values") if reconstructs else ("forecasting", "values, prediction_length=12")
    )
    return (
        "```python\nimport mixcast\nfrom transformers import pipeline\n\n"
        f"model = pipeline({json.dumps(task)}, model={json.dumps(model)})\nmodel({arguments})\n```"
    )


def write_card(
    folder: Path,
    repo_id: str | None = None,
    license: License | None = None,
    tags: list[str] | None = None,
    origin: str = "",
) -> None:
    """Write README.md from the other files in `folder`. `origin` is where the weights were loaded from."""
    config = read_json(folder, CONFIG) or {}
    adapter = read_json(folder, ADAPTER_CONFIG) or {}
    record = read_json(folder, RECORD) or {}
    results = read_json(folder, RESULTS) or {}
    base = record.get("base") if record else adapter.get("base_model_name_or_path") or results.get("base_model")
    source = origin if is_name(origin) and origin != repo_id and not Path(origin).exists() else None
    model_type = _kind(config)
    name = repo_id or "this folder"
    scores = results.get("scores", [])
    data = ModelCardData(
        pipeline_tag=TASK,
        library_name="peft" if adapter else "transformers",
        license=license or default_license(config, base or None),  # type: ignore[arg-type]  # a card takes a list too
        **{detail: config[detail] for detail in DETAILS if detail in config},
        base_model=base if is_name(base) else source,
        tags=["mixcast", "time-series", model_type, *(tags or [])],
        model_name=name,
        eval_results=[
            EvalResult(
                task_type=TASK,
                dataset_type=re.sub(r"\W+", "-", score["data"]).lower(),
                dataset_name=score["data"],
                metric_type=re.sub(r"\W+", "-", score["metric"]).lower(),
                metric_name=score["metric"],
                metric_value=score["value"],
            )
            for score in scores
        ]
        or None,
    )
    rows = [f"| {score['data']} | {score['metric']} | {score['value']:.4g} |" for score in scores]
    table = (
        "\n".join(["| Data | Measure | Value |", "|---|---|---|", *rows])
        if rows
        else "None were recorded for these weights."
    )
    sections = [
        f"---\n{data.to_yaml()}\n---",
        f"# {repo_id or model_type}",
        _description(config, bool(adapter), base, source),
        f"## Use\n\n{_usage(config, name)}",
        f"## Measured results\n\n{table}",
        f"## Limits\n\n{_LIMITS}",
    ]
    ModelCard("\n\n".join(sections) + "\n").save(folder / CARD)
