import pytest

from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Plans the text of a config, in a new folder."""
    monkeypatch.chdir(tmp_path)

    def make(text, encoding="utf-8", **overrides):
        path = tmp_path / "mine.yaml"
        path.write_bytes(text.encode(encoding))
        return make_plan(Config([path], overrides))

    return make
