"""What Tecplot, DaVis and PIVlab say above their tables: the columns, their units, the zones and their times."""

import math
import re
from dataclasses import replace
from pathlib import Path

from lagderiv._errors import InputError
from lagderiv._text import TextTable

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ZONE = re.compile(r"^[ \t]*ZONE\b", re.I | re.M)
_CAPTION = re.compile(r"^[ \t]*TEXT\b.*=.*", re.I | re.M)
_NEXT_HEADER = re.compile(r"^[ \t]*(?:TITLE|VARIABLES)\s*=", re.I | re.M)
_ELEMENTS = re.compile(r"\b(?:F\s*=\s*FE(?:POINT|BLOCK)|ZONETYPE\s*=\s*FE|ET\s*=\s*(?:TRI|QUAD|TET|BRICK))", re.I)


def zones(text: str) -> list[str]:
    """A Tecplot file as one table for each of its zones, each under the file's own header."""
    text = _CAPTION.sub("", text)
    starts = [match.start() for match in _ZONE.finditer(text)]
    if len(starts) < 2:
        return [text]
    own = (_NEXT_HEADER.split(text[first:last])[0] for first, last in zip(starts, [*starts[1:], len(text)]))
    return [text[: starts[0]] + zone for zone in own]


def solution_time(text: str) -> float | None:
    match = re.search(r"\bSOLUTIONTIME\s*=\s*([-+]?[\d.]+)(?:[ed]([-+]?\d+))?", text, re.I)
    return float(f"{match[1]}e{match[2] or 0}") if match else None


def refuse_sharing(header: str, path: Path) -> None:
    if re.search(r"VARSHARELIST|CONNECTIVITYSHAREZONE|\bD\s*=\s*\(", re.sub(r'"[^"]*"', "", header), re.I):
        raise InputError(
            f"The zones of {path} share their nodes or cells, which is not supported. In Tecplot, write the data "
            "file again without data sharing."
        )


def refuse_meshes(text: str, path: Path) -> None:
    refuse_sharing(text[:4096] if _ZONE.search(text[:4096]) else "", path)
    if re.match(r"\s*(/\*.*?\*/\s*)?FoamFile\b", text[:4096], re.S):
        raise InputError(f"{path} is a field of OpenFOAM. In ParaView, apply Resample To Image and save that as .vti.")
    if _ELEMENTS.search(text[:4096]):
        raise InputError(
            f"{path} holds an unstructured mesh of finite elements. Interpolate it to a regular grid first."
        )


def with_headings(table: TextTable) -> TextTable:
    preamble = "\n".join(table.preamble)
    if tecplot := re.search(r'\bVARIABLES\s*=\s*((?:"[^"]*"[\s,]*)+|.*)', preamble, re.I):
        table = _tecplot(table, preamble, tecplot[1])
    elif preamble.startswith("#DaVis") and not table.headings and table.width == 4:
        units = re.findall(r'"([^"]*)"', table.preamble[0])[1::2]
        if len(units) == 3:
            table.headings = [f"{name} [{unit}]" for name, unit in zip("xyuv", [*units, units[2]])]
    elif table.preamble and table.delimiter is None and re.fullmatch(r"([^\[\]]+\[[^\]]*\])+", table.preamble[-1]):
        headings = re.findall(r"[^\[\]\s#][^\[\]]*\[[^\]]*\]", table.preamble[-1])  # names may have spaces in them
        if len(headings) == len(table.rows[0][1].split()):
            table = replace(table, headings=headings, width=len(headings))
    return _pivlab(table, preamble) if re.match(r"(# )?PIVlab\b", preamble) else table


def _tecplot(table: TextTable, preamble: str, variables: str) -> TextTable:
    if re.search(r"(F|DATAPACKING)\s*=\s*BLOCK", preamble, re.I):
        raise InputError(f"{table.path} is in Tecplot's BLOCK format. Export it in POINT format, with one node a line.")
    sizes = re.findall(r"\b[IJK]\s*=\s*(\d+)", re.split(r"(?i)\bZONE\b", preamble)[-1])
    if len(sizes) > 1 and len(table.rows) != (count := math.prod(map(int, sizes))):
        raise InputError(f"{table.path} has {len(table.rows)} rows but its header promises {count}. Export it again.")
    headings = re.findall(r'"([^"]*)"', variables) or re.findall(r"[^\s,;]+", variables)
    return replace(table, headings=[heading.strip() for heading in headings], width=len(headings))


def _pivlab(table: TextTable, preamble: str) -> TextTable:
    """Its headings may be left out, or lack units. The two factors of its calibration tell what they are."""
    factors = [
        abs(float(each)) for each in re.findall(rf"conversion factor \w+ \([^)]*\): *({_NUMBER})", preamble, re.I)
    ]
    if len(factors) != 2 or (table.headings and "[" in table.headings[0]):
        return table
    length = "px" if factors == [1, 1] else "m"
    speed = f"{length}/{'frame' if factors[0] == factors[1] else 's'}"
    headings = table.headings
    if headings[:2] != ["x", "y"]:
        width = len(re.findall(r"[^\s,]+", table.rows[0][1]))
        components = "uvw" if width in (6, 15) else "uv"
        known = ["x", "y", *components, "Vector type"]
        headings = [*known[:width], *(f"column{i + 1}" for i in range(len(known), width))]
    units = {"x": length, "y": length, **dict.fromkeys("uvw", speed)}
    return replace(table, headings=[f"{n} [{units[n]}]" if n in units else n for n in headings], width=len(headings))
