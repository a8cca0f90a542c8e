"""`mixcast models` tells the truth about what is bundled, and loads nothing."""

import subprocess
import sys

import pytest

from mixcast.loading.models import load_model
from mixcast_core.catalogue import LISTINGS
from mixcast_core.checkpoints import NAMES


def test_every_bundled_name_is_listed():
    assert {listing.name for listing in LISTINGS if "/" not in listing.name} == set(NAMES)


@pytest.mark.parametrize("listing", [one for one in LISTINGS if not one.download], ids=lambda listing: listing.name)
def test_a_listing_has_its_models_size(listing):
    model = load_model(listing.name, "anomaly-detection")
    assert (listing.parameters, listing.context) == (model.num_parameters(), model.config.context_length)


def test_the_command_lists_them_without_torch():
    script = "import sys; sys.modules['torch'] = None; import mixcast_cli; mixcast_cli.main(['models'])"
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    for listing in LISTINGS:
        (line,) = (line for line in lines if line.split()[:1] == [listing.name])
        assert listing.license in line and f"{listing.parameters / 1e6:.1f}M" in line
