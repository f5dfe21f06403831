"""Programs written from each release's manual run unchanged."""

import re
import warnings

import matplotlib.pyplot as plt
import pytest
from snippets import INPUTS, ROOT, SNIPPET, text
from snippets import PAGES as TODAY
from test_manual import submit

import lagderiv as ld


def pages(release):
    parts = re.split(r"^PAGE (\S+)$", (ROOT / f"tests/formats/manual{release}.txt").read_text("utf-8"), flags=re.M)
    return {f"{release}-{name}": snippets for name, snippets in zip(parts[1::2], parts[2::2])}


def is_unchanged(page, snippets):
    """Then `test_manual.py` runs it already."""
    name = page.partition("-")[2]
    return name in TODAY and SNIPPET.findall(text(name)) == SNIPPET.findall(snippets)


PAGES = {page: snippets for release in (1, 2, 3) for page, snippets in pages(release).items()}


@pytest.mark.parametrize("page", [page for page in PAGES if not is_unchanged(page, PAGES[page])])
def test_released_snippets(page, cli, tmp_path):
    for name, (_, write) in INPUTS.items():
        write(tmp_path / name)
    if page.startswith("3-"):  # several of its pages show a warning, and say so
        warnings.simplefilter("ignore", ld.AccuracyWarning)
    namespace = {}
    for label, language, code in SNIPPET.findall(PAGES[page]):
        if label == "run":  # after the installation
            assert cli(code.partition("/lagderiv ")[2])
        elif label in ("test", "quick", "site", "install") or language == "bat":
            continue  # they install, or run this suite
        elif label == "slurm":
            submit(code, tmp_path)
        elif language == "toml":
            (tmp_path / label).write_text(code)
        elif language == "sh":
            assert all(cli(line.removeprefix("lagderiv ")) for line in code.splitlines())
        else:
            exec(code, namespace)
    plt.close("all")
