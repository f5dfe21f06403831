"""Redraw the manual's pictures. The figure that a snippet marked <!-- NAME.png --> leaves is docs/images/NAME.png."""

import argparse
import contextlib
import io
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image
from snippets import PAGES, ROOT, SNIPPET, text, write_currents

from lagderiv._cli.main import main as command

GLOBCURRENT = ROOT.parent / "shared" / "data" / "globcurrent-daily"
ALTIMETRY = GLOBCURRENT.with_name("duacs-med-ssh") / "dt_med_allsat_phy_l4_2005T2.nc"
DPI = 110


def save(path):
    """With a palette, which takes a third of the space."""
    assert plt.get_fignums(), f"The snippet for {path.name} leaves no figure."
    plt.savefig(buffer := io.BytesIO(), dpi=DPI, bbox_inches="tight")
    plt.close("all")
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(path, optimize=True)
    print(f"Wrote {path} ({path.stat().st_size // 1000} kB).")


def draw(page, currents, altimetry):
    """Runs the page as far as its last picture, in the current folder."""
    snippets, namespace = SNIPPET.findall(text(page)), {}
    while snippets and not snippets[-1][0].endswith(".png"):
        snippets.pop()
    if "altimetry.nc" in text(page):
        if not altimetry.is_file():
            print(f"Kept the pictures of {page}: it needs the Mediterranean's heights. Give --altimetry.")
            return
        shutil.copy(altimetry, "altimetry.nc")
    if currents.is_dir():
        shutil.copytree(currents, "currents")
    else:
        write_currents(Path("currents"))
    for label, language, code in snippets:
        if language == "toml":
            Path(label).write_text(code)
        elif language == "sh" and not label:
            assert not any(command(shlex.split(line)[1:]) for line in code.splitlines())
        elif language == "python":
            plt.close("all")
            exec(code, namespace)
        if label.endswith(".png") and (currents.is_dir() or "currents/" not in text(page)):
            save(ROOT / "docs" / "images" / label)
        elif label.endswith(".png"):
            print(f"Kept {label}: its page needs the GlobCurrent files. Give --currents.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as gallery; by default all")
    parser.add_argument("--currents", type=Path, default=GLOBCURRENT, help="the folder of daily GlobCurrent files")
    parser.add_argument("--altimetry", type=Path, default=ALTIMETRY, help="the DUACS heights of the Mediterranean")
    arguments = parser.parse_args()
    altimetry = arguments.altimetry.resolve()
    pages, currents = [f"{Path(page).stem}.md" for page in arguments.pages] or PAGES, arguments.currents.resolve()
    if unknown := set(pages) - PAGES.keys():
        parser.error(f"no such page: {', '.join(unknown)}")
    plt.switch_backend("Agg")
    for page in pages:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            draw(page, currents, altimetry)
