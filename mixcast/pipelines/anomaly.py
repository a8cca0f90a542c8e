"""`pipeline("anomaly-detection")`: an anomaly is what a series has not done before, at this time of day or week."""

from functools import cached_property
from typing import Any

import numpy as np
import torch

from mixcast_core.checkpoints import bundled
from mixcast_core.detection.detect import DetectJob, DetectResult, read_job, run_job
from mixcast_core.detection.models import FORECASTER, RECONSTRUCTOR, DetectorModels, Reconstructor
from mixcast_core.detection.options import DetectOptions
from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.batching import BatchedBackend

from ..loading.backends import backend_of, on_arrays, unwrap
from ..loading.models import load_model
from ..modeling.moment import MomentForReconstruction
from .base import SeriesPipeline, log_notes

_BATCH_POINTS = 16384  # of history, in one pass of MOMENT as a forecaster


def _as_reconstructor(moment: Any) -> Reconstructor:
    @torch.no_grad()
    def fill(windows: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        values = torch.from_numpy(windows).to(moment.device)[..., None]
        mask = torch.from_numpy(hidden).to(moment.device)[..., None]
        return moment(past_values=values, hidden_mask=mask).reconstruction[..., 0].float().cpu().numpy()

    return Reconstructor(fill, moment.config.context_length, moment.config.patch_length)


def _as_forecaster(moment: Any) -> Backend:
    """MOMENT as a point forecaster: it fills in the patches after a history."""

    def forecast(context: torch.Tensor, horizon: int) -> torch.Tensor:
        window = torch.nn.functional.pad(context, (0, horizon), value=torch.nan)
        return moment(past_values=window[..., None]).reconstruction[:, -horizon:]

    return BatchedBackend(
        forecast=on_arrays(forecast, moment.device),
        context_length=moment.config.context_length,
        batch_points=_BATCH_POINTS,
    )


class AnomalyDetectionPipeline(SeriesPipeline):
    """A score and a flag for every point, or a table of events, from the same inputs as the forecasting pipeline.

    Args:
        model: A MOMENT with its reconstruction head, or a forecaster. It replaces the bundled one of its kind.
        kwargs: `device`, `precision`, and defaults for any option of a call.

    Args of a call:
        inputs: One series, several, a table or a file's path.
        options: Those listed below.

    Returns:
        For one series, a dict with `scores`, `is_anomaly`, `expected` and `threshold`; for several, a list of such
        dicts; for a table, a long table with `actual`, `expected`, `scores` and `is_anomaly`. A missing point has the
        score NaN and is not flagged. With `events`, always a table: `start`, `end` (the last flagged point),
        `peak_score`, `kind`, and the `actual` and `expected` values at the peak. The kind is "spike", "dip", "shift",
        "flat", "missed", or "silent" for a series that has stopped while others of its table go on.

    Example:
        >>> values = [10, 12, 11, 13] * 25
        >>> values[70] = 40
        >>> pipeline("anomaly-detection")(values, events=True)[["start", "kind"]]
           start   kind
        0     70  spike
    """

    __doc__ = (__doc__ or "") + DetectOptions.documentation("Args that are options")

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        self._reconstructs = isinstance(unwrap(self.model), MomentForReconstruction)
        self.check(DetectOptions.of(method=self.defaults.get("method", "auto")))
        if not self._reconstructs:
            backend_of(self.model)  # refuse at once what cannot forecast

    def check(self, options: DetectOptions) -> None:
        """Refuse options that this model cannot serve."""
        if options.method == "reconstruction" and not self._reconstructs:
            raise InputError(
                f"The method 'reconstruction' needs a MomentForReconstruction, such as moment-tiny; "
                f"found a {type(unwrap(self.model)).__name__}."
            )

    @cached_property
    def _other(self) -> Any:
        """The bundled model of the kind that the pipeline was not given."""
        name = FORECASTER if self._reconstructs else RECONSTRUCTOR
        return load_model(name, "anomaly-detection").to(self.device).eval()

    def _forecaster(self, causal: bool) -> Backend:
        """A causal job reconstructs nothing, so a MOMENT of the user's own has to forecast to be of use."""
        if not self._reconstructs:
            return backend_of(self.model)
        is_bundled = self.model is unwrap(self.model) and self.model.name_or_path == bundled(RECONSTRUCTOR)
        return _as_forecaster(self.model) if causal and not is_bundled else backend_of(self._other)

    def _reconstructor(self) -> Reconstructor:
        return _as_reconstructor(self.model if self._reconstructs else self._other)

    @property
    def models(self) -> DetectorModels:
        """The models as the core sees them."""
        return DetectorModels(self._forecaster, self._reconstructor)

    def __call__(self, inputs: Any, **kwargs: Any) -> Any:
        result = self._forward(self.preprocess(inputs, **(self.defaults | kwargs)))
        log_notes(result.notes)
        return self.postprocess(result)

    def preprocess(self, inputs: Any, **options: Any) -> DetectJob:
        return read_job(inputs, DetectOptions.of(**options))

    def _forward(self, job: DetectJob) -> DetectResult:
        self.check(job.options)
        with self.device_placement():
            return run_job(job, self.models)

    def postprocess(self, result: DetectResult) -> Any:
        return result.table
