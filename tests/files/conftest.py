import pytest

from mixcast_core.series.frames import Layout, to_panel


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The Panel of a file with this content."""
    path = tmp_path_factory.mktemp("files") / "data.csv"

    def read(content, **layout):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return to_panel(path, Layout(**layout))

    return read
