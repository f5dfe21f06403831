"""Programs written from each release's manual run unchanged."""

import re

import matplotlib.pyplot as plt
import pytest
from snippets import ROOT, SNIPPET, write_currents
from test_manual import submit


def pages(release):
    parts = re.split(r"^PAGE (\S+)$", (ROOT / f"tests/formats/manual{release}.txt").read_text("utf-8"), flags=re.M)
    return {f"{release}-{name}": text for name, text in zip(parts[1::2], parts[2::2])}


PAGES = pages(1) | pages(2)


@pytest.mark.parametrize("page", PAGES)
def test_released_snippets(page, cli, tmp_path):
    write_currents(tmp_path / "currents")
    namespace = {}
    for label, language, code in SNIPPET.findall(PAGES[page]):
        if label == "run":  # after the installation
            assert cli(code.partition("/lagderiv ")[2])
        elif label == "test":
            continue  # it runs this suite
        elif label == "slurm":
            submit(code, tmp_path)
        elif language == "toml":
            (tmp_path / label).write_text(code)
        elif language == "sh":
            assert all(cli(line.removeprefix("lagderiv ")) for line in code.splitlines())
        else:
            exec(code, namespace)
    plt.close("all")
