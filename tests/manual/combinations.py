"""The manual's tables of what works with what, from the declarations that refuse a run. Run it to rewrite them."""

import re
from collections import defaultdict
from pathlib import Path

from lagderiv._run.arguments.features import CONFLICTS, Feature
from lagderiv._run.routes.planning import COMPOSED, LANES, ORBITS
from lagderiv._storage.fields import FIELDS, Need

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "combinations.md"
_ARGUMENTS = r"method=\w+|exact=False|\b(?:stop|eulerian|keep_state|dt|tol|transient|modes)\b"


def named(features):
    """In the order of their declaration, as the manual spells them."""
    texts = [each.value.replace("{method}", "direct or method=svd") for each in Feature if each in features]
    return "; ".join(re.sub(_ARGUMENTS, r"`\g<0>`", text) for text in texts)


def against(present):
    """The features that are refused beside these features and needs."""
    features = {conflict.second for conflict in CONFLICTS if conflict.first in present}
    features |= {c.first for c in CONFLICTS if c.second in present and isinstance(c.first, Feature)}
    if not {*LANES.excludes, Need.ORBIT}.isdisjoint(present):  # only the orbits are left
        features |= set(ORBITS.excludes)
    return features


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def grouped(names_and_texts):
    groups = defaultdict(list)
    for name, text in names_and_texts:
        groups[text].append(f"`{name}`")
    return [(", ".join(names), text) for text, names in groups.items()]


def fields():
    def obstacles(field):
        text = named(against(set(field.needs)))
        return f"{text}; any field that the orbits do not give" if Need.ORBIT in field.needs else text or "Nothing"

    of_runs = [(name, obstacles(field)) for name, field in FIELDS.items() if not field.instant]
    return table(["Field", "Is refused with"], grouped(of_runs))


def options():
    rows = Feature.MAP, Feature.TABLE_MAP, Feature.LARGE, Feature.ASYMPTOTIC
    pairs = [(named({row}), named(against({row}) - {Feature.DATA, row})) for row in rows]
    assert all({c.first, c.second} & set(rows) for c in CONFLICTS if isinstance(c.first, Feature))
    return table(["With", "These are refused"], pairs)


def routes():
    def given(route):
        names = [f"`{name}`" for name, field in FIELDS.items() if not field.instant and not field.needs & route.lacks]
        return ", ".join(names)

    rows = [(route.name.capitalize(), given(route), named(route.excludes)) for route in (ORBITS, COMPOSED)]
    return table(["Route", "Gives", "Is not taken with"], rows)


def written(page):
    for make in (fields, options, routes):
        before, mark, rest = page.partition(f"<!-- {make.__name__} -->\n")
        page = f"{before}{mark}{make()}\n{rest[rest.index('<!-- end -->') :]}"
    return page


if __name__ == "__main__":
    PAGE.write_text(written(PAGE.read_text("utf-8")), "utf-8")
