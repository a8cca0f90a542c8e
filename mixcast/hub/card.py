"""A model card, generated from what a saved folder holds."""

import json
import re
from pathlib import Path
from typing import Any

from huggingface_hub import EvalResult, ModelCard, ModelCardData

from ..checkpoints import NAMES

RESULTS = "results.json"
RECORD = "mixcast_adapter.json"  # an adapter's base model and its hash
TASK = "time-series-forecasting"


def read_settings(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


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
    """Write README.md. The licence defaults to mixcast's own unless the base model is someone else's."""
    config, adapter, results = (
        read_settings(folder / name) for name in ("config.json", "adapter_config.json", RESULTS)
    )
    base = (
        read_settings(folder / RECORD).get("base")
        or adapter.get("base_model_name_or_path")
        or results.get("base_model")
    )
    is_public = bool(base and re.fullmatch(r"[\w.-]+(/[\w.-]+)?", base))  # the Hub refuses a path
    model_type, name = config.get("model_type", "time-series"), repo_id or "this folder"
    scores = results.get("scores", [])
    data = ModelCardData(
        pipeline_tag=TASK,
        library_name="peft" if adapter else "transformers",
        license=license or ("apache-2.0" if base in (None, *NAMES) and "format_version" in config else "unknown"),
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
    ModelCard("\n\n".join(sections) + "\n").save(folder / "README.md")
