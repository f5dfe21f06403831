import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("LAGDERIV_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Between them these touch every layer, against exact solutions, the reference values and released files.
QUICK = {
    "test_formulas", "test_reference", "test_arguments", "test_formats", "test_cli", "test_gridded", "test_elements",
    "test_snapshots", "test_data_reading",
}  # fmt: skip


def pytest_itemcollected(item):
    if item.path.stem in QUICK:
        item.add_marker("quick")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its exit status, and returns what it printed."""
    import shlex

    from lagderiv._cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code = main(shlex.split(line))
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return run
