"""The models that can be had by name, with what was measured of each. Reading it loads none of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Listing:
    """One model. docs/models.md says how the figures are measured, and None is one that was not.

    Args:
        context: The most points of history that it reads.
        download: In megabytes; 0 for one that ships in the package.
        business, short: Quantile loss over seasonal naive's, on the business tasks and on the open suite.
        speed: Series of 512 points that it forecasts in a second, on one core.
        forecasts: Whether it does without fine-tuning.
        repository: What it downloads, if that has another name.
    """

    name: str
    about: str
    parameters: int
    context: int
    download: int = 0
    business: float | None = None
    short: float | None = None
    speed: float | None = None
    license: str = "apache-2.0"
    forecasts: bool = True
    repository: str | None = None

    def megabytes_to_fetch(self) -> int:
        """What choosing it would download now: nothing, if it is bundled or in the cache."""
        if not self.download:
            return 0
        from huggingface_hub import try_to_load_from_cache

        is_cached = isinstance(try_to_load_from_cache(self.repository or self.name, "model.safetensors"), str)
        return 0 if is_cached else self.download


LISTINGS = (
    Listing("timeexpert-g-mini-v3", "small and quick", 3_188_988, 32_768, business=0.486, short=0.606, speed=1320),
    Listing("timeexpert-g-mini-v2", "the default of 0.2", 3_106_892, 32_768, business=0.494, short=0.610, speed=1340),
    Listing("timeexpert-g-mini", "an earlier TimeExpert-G", 3_013_071, 8192, short=0.611, speed=1440),
    Listing("mofe-time-tiny-v2", "the MoFE-Time paper's design", 484_443, 256, short=0.674, speed=127),
    Listing("mofe-time-tiny", "an earlier MoFE-Time", 238_507, 256, short=0.721, speed=240),
    Listing("moment-tiny", "finds anomalies", 658_824, 512, forecasts=False),
    Listing(
        "ensemble-large",
        "the most accurate; slow",
        122_666_652,
        32_768,
        478,
        business=0.476,
        speed=9,
        repository="amazon/chronos-2",
    ),
    Listing(
        "amazon/chronos-2", "large; reads covariates", 119_477_664, 8192, 478, business=0.502, short=0.636, speed=9
    ),
    Listing("amazon/chronos-bolt-tiny", "small and quick", 8_652_672, 2048, 35, short=0.700, speed=240),
    Listing("google/timesfm-2.5-200m-transformers", "large", 231_289_280, 16_384, 925, short=0.647, speed=5),
)
