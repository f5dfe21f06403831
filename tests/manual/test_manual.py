"""Every snippet of the manual runs, as do the examples and the benchmarks."""

import inspect
import os
import re
import runpy
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import combinations
import matplotlib.pyplot as plt
import pytest
from snippets import INPUTS, PAGES, ROOT, SNIPPET, text
from support import quiet

import lagderiv as ld
from lagderiv._storage.fields import FIELDS


def submit(script, folder):
    """With srun standing aside, and the scheduler on a free port of loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (folder / "srun").write_text('#!/bin/sh\nexec "$@"\n')
    (folder / "srun").chmod(0o755)
    (folder / "job.h5").unlink()
    path = os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "SLURMD_NODENAME": "127.0.0.1"}
    subprocess.run(["bash", "-c", script.replace("8786", str(port))], env=environment, check=True, timeout=120)
    assert ld.open(folder / "job.h5").complete


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in text(page)])
def test_snippets(page, cli, tmp_path):
    for name, (_, write) in INPUTS.items():
        write(tmp_path / name)
    warnings.filterwarnings("ignore", ".*turned down")
    if page in ("eddies.md", "model-output.md"):  # they say that they warn
        warnings.simplefilter("ignore", ld.AccuracyWarning)
    if page == "sea-map.md":  # it shows the warning for points on land, and says so
        warnings.filterwarnings("ignore", "[^\n]*ON_LAND[^\n]*$", ld.AccuracyWarning)
    namespace = {}
    for label, language, code in SNIPPET.findall(text(page)):
        if label in ("run", "test", "quick", "site"):  # .ci/run takes these from the README and runs them
            assert f"readme_command {label}" in (ROOT / ".ci" / "run").read_text()
        elif label == "install":  # as .ci/run installs, but for the extras
            assert re.findall(r"\[(\w+)\]", code) == ["all"] and "\nall = [" in (ROOT / "pyproject.toml").read_text()
        elif label == "slurm":
            submit(code, tmp_path)
        elif language == "bat":  # the first command, which .ci/run runs, as Windows spells it
            spelt = code.strip().replace("py -m", "python3 -m").replace("\\Scripts\\", "/bin/").replace("\n", " && ")
            assert f"<!-- run -->\n```sh\n{spelt.replace('install', 'install -q')}\n" in text(page)
        elif language == "toml":
            (tmp_path / label).write_text(code)
        elif language == "sh":
            assert all(cli(line.removeprefix("lagderiv ")) for line in code.splitlines())
        else:
            assert language == "python"
            plt.close("all")
            exec(code, namespace)
        if label.endswith(".png"):  # draw.py saves these
            assert (plt.get_fignums() or Path(label).exists()) and f"images/{label})" in text(page), label
    plt.close("all")


@quiet
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example.name, "40"])
    runpy.run_path(str(example))
    plt.close("all")
    assert plt.imread(f"{example.stem}.png").std() > 0.02


def test_benchmarks_run(tmp_path):
    sections = [
        "machine",
        "defaults",
        "hard",
        "gradient",
        "ftle",
        "ocean",
        "vortices",
        "lanes",
        "threads",
        "points",
        "dimension",
        "writing",
        "cluster",
    ]
    command, environment = (
        [sys.executable, "-m", "benchmarks", "--quick", *sections],
        {**os.environ, "PYTHONPATH": str(ROOT)},
    )
    printed = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout
    assert re.findall(r"## (\w+)", printed) == sections


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text(page)):
        assert (PAGES[page].parent / target).exists(), target


def test_the_tables_of_combinations_are_those_that_the_code_declares():
    assert combinations.written(text("combinations.md")) == text("combinations.md")


def test_the_reference_is_whole_and_true():
    api = text("api.md")
    for name in (*ld.__all__, *inspect.signature(ld.compute).parameters, *(f"plot.{name}" for name in ld.plot.__all__)):
        assert name in ("plot", "__version__") or re.search(rf"`{name}\b", api), name
    assert set(re.findall(r"::: lagderiv\.(\w+)", text("python.md"))) == set(ld.__all__) - {"__version__"}
    for name, arguments in re.findall(r"\| `([\w.]+)\((.*?)\)`", api):
        if name.split(".")[0] in ld.__all__:
            function = eval(f"ld.{name}")
            assert re.findall(r"\w+", arguments) == list(inspect.signature(function).parameters), name
    assert all(f"`{name}`" in text("fields-and-format.md") for name in (*FIELDS, *ld.Status.__members__))
    assert all(f"`{name}`" in text("your-own-flow.md") for name in ld.flows.__all__)
