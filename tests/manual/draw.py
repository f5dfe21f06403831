"""Redraw the manual's pictures. The figure that a snippet marked <!-- NAME.png --> leaves is docs/images/NAME.png.

A command so marked writes that file itself.
"""

import argparse
import contextlib
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from lagderiv._cli.main import main as command

sys.path.append(str(Path(__file__).parents[1]))
from snippets import INPUTS, PAGES, ROOT, SNIPPET, text

DPI = 110


def save(path):
    """With a palette, which takes a third of the space."""
    if not Path(path.name).exists():
        assert plt.get_fignums(), f"The snippet for {path.name} leaves no figure."
        plt.savefig(path.name, dpi=DPI, bbox_inches="tight")
    plt.close("all")
    picture = Image.open(path.name).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(path, optimize=True)
    print(f"Wrote {path} ({path.stat().st_size // 1000} kB).")


def draw(page, data):
    """Runs the page as far as its last picture, in the current folder."""
    snippets, namespace = SNIPPET.findall(text(page)), {}
    while snippets and not snippets[-1][0].endswith(".png"):
        snippets.pop()
    for name, (public, _) in INPUTS.items():
        if re.search(rf'[" ]{name}' + "/" * ("." not in name), "".join(code for *_, code in snippets)):
            if not (data / public).exists():
                print(f"Kept the pictures of {page}: it needs {data / public}. Give --data.")
                return
            Path(name).symlink_to(data / public)
    for label, language, code in snippets:
        if language == "toml":
            Path(label).write_text(code)
        elif language == "sh" and label not in ("run", "test", "quick", "site", "install"):
            assert not any(command(shlex.split(line)[1:]) for line in code.splitlines())
        elif language == "python":
            plt.close("all")
            exec(code, namespace)
        if label.endswith(".png"):
            save(ROOT / "docs" / "images" / label)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as gallery; by default all")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="the folder of public files")
    arguments = parser.parse_args()
    pages, data = [f"{Path(page).stem}.md" for page in arguments.pages] or PAGES, arguments.data.resolve()
    if unknown := set(pages) - PAGES.keys():
        parser.error(f"no such page: {', '.join(unknown)}")
    plt.switch_backend("Agg")
    for page in pages:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            draw(page, data)
