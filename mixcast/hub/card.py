"""A model card, generated from what a saved folder holds."""

import json
import re
from pathlib import Path
from typing import Any

import yaml
from huggingface_hub import EvalResult, ModelCard, ModelCardData, metadata_load

from mixcast_core.checkpoints import NAMES, portable_name

from .layout import ADAPTER_CONFIG, CARD, CONFIG, RECORD, RESULTS, fetch, read_json

TASK = "time-series-forecasting"
UNKNOWN = "unknown"


def stated_license(source: str | Path, **kwargs: Any) -> str | None:
    """The licence in the card of a folder or a Hub repository, if it has one."""
    try:
        path = fetch(source, CARD, **kwargs)
        stated = (metadata_load(path) or {}).get("license") if path else None
    except (OSError, ValueError, yaml.YAMLError):
        return None
    return stated if isinstance(stated, str) else None


def inherited_license(source: str | Path, **kwargs: Any) -> str | None:
    """The licence that goes with weights from `source`; None for bundled ones, and a folder that mixcast saved."""
    if portable_name(str(source)) in NAMES:
        return None
    config = read_json(source, CONFIG, **kwargs) or {}
    is_own = Path(source).exists() and "format_version" in config
    return stated_license(source, **kwargs) or config.get("license") or (None if is_own else UNKNOWN)


def _default_license(config: dict[str, Any], base: str | None) -> str:
    """mixcast's own, only for weights that owe nothing to anyone else's."""
    holds_language_model = any(expert.get("kind") == "general" for expert in config.get("experts") or ())
    is_own = base in (None, *NAMES) and "format_version" in config and not holds_language_model
    return config.get("license") or ("apache-2.0" if is_own else UNKNOWN)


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
    folder: Path, repo_id: str | None = None, license: str | None = None, tags: list[str] | None = None
) -> None:
    """Write README.md from the other files in `folder`."""
    config, adapter, record, results = (
        read_json(folder, name) or {} for name in (CONFIG, ADAPTER_CONFIG, RECORD, RESULTS)
    )
    base = record.get("base") if record else adapter.get("base_model_name_or_path") or results.get("base_model")
    is_public = bool(base and re.fullmatch(r"[\w.-]+(/[\w.-]+)?", base))  # the Hub refuses a path
    model_type = config.get("model_type", "time-series")
    name = repo_id or "this folder"
    scores = results.get("scores", [])
    data = ModelCardData(
        pipeline_tag=TASK,
        library_name="peft" if adapter else "transformers",
        license=license or _default_license(config, base or None),
        base_model=base if is_public else None,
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
    what = f"{'An adapter for a' if adapter else 'A'} `{model_type}` model for mixcast"
    origin = f", fine-tuned from `{base if is_public else Path(base).name}`" if base else ""
    rows = [f"| {score['data']} | {score['metric']} | {score['value']:.4g} |" for score in scores]
    table = (
        "\n".join(["| Data | Measure | Value |", "|---|---|---|", *rows])
        if rows
        else "None were recorded for these weights."
    )
    sections = [
        f"---\n{data.to_yaml()}\n---",
        f"# {repo_id or model_type}",
        f"{what}{origin}. It reads up to {config.get('context_length', 'its limit of')} points of history.",
        f"## Use\n\n{_usage(config, name)}",
        f"## Measured results\n\n{table}",
        "## Limits\n\nEach series is modelled alone. Scores on other data will differ: check with `mixcast backtest`.",
    ]
    ModelCard("\n\n".join(sections) + "\n").save(folder / CARD)
