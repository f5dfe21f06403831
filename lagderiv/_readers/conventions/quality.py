"""Quality flags that a velocity names among its ancillary_variables: CF sections 3.4 and 3.5."""

import re
from collections.abc import Mapping
from dataclasses import replace

from lagderiv._readers.stored.packing import numbers_in
from lagderiv._readers.stored.stores import Flag, Slab, Store, StoredArray

SWITCH = "flags=False (--no-flags)"

# CF leaves the meanings to each producer. These cover QARTOD, OceanSITES, SeaDataNet, Argo and the scatterometers.
_BAD = re.compile(
    r"\b(fail\w*|bad|invalid|reject\w*|missing|erroneous|error|wrong|outliers?|spikes?|spurious|masked|unusable|poor"
    r"|unreliable|corrupt\w*|discard\w*|land|contaminat\w*|exceed\w*|out(side)? (of )?(\w+ )?range|do not use"
    r"|no (data|retrieval)|not (good|valid|ok|usable|passed))\b"
)
_DENIED = re.compile(
    r"^(no|not|non|without) (?!data|retrieval|good|valid|ok|usable|passed)|^(good|pass)|(?<!not) (free|pass(ed)?|ok)$"
)
_GOOD_BIT = re.compile(r"(is )?(good|valid|ok)( data| quality| vector)?")
_QARTOD = {1: "pass", 2: "not_evaluated", 3: "suspect", 4: "fail", 9: "missing"}
_ALL_BITS = -1


def _is_flag(variable: StoredArray) -> bool:
    described = any(f"flag_{what}" in variable.attrs for what in ("values", "masks", "meanings"))
    return described or bool(re.search(r"flag|quality|qc", f"{variable.name.lower()} {variable.text('standard_name')}"))


def _states(variable: StoredArray) -> list[tuple[str, int, int]]:
    """The meaning, mask and value of each state that the attributes describe."""
    listed = variable.attrs.get("flag_meanings", "")
    text = " ".join(each.replace(" ", "_") for each in listed) if isinstance(listed, list) else None
    text = variable.text("flag_meanings") if text is None else text
    meanings = [each.strip() for each in text.split(",") if each.strip()] if "," in text else text.split()
    values, masks = (
        [int(number) for number in numbers_in(variable.attrs.get(name, [])) if abs(float(number)) < 2**63]
        for name in ("flag_values", "flag_masks")
    )
    if not meanings and not masks and values == list(_QARTOD):
        meanings = list(_QARTOD.values())
    values, masks = values or masks, masks or [_ALL_BITS] * len(values)
    return list(zip(meanings, masks, values)) if len(meanings) == len(masks) == len(values) else []


def _rejecting(variable: StoredArray) -> dict[tuple[int, int], str]:
    """The states that reject a vector, as (mask, value), and what each is called."""
    found = {}
    for meaning, mask, value in _states(variable):
        words = " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", meaning).lower()))
        if _BAD.search(words) and not _DENIED.search(words):
            found[mask, value] = meaning
        if "flag_values" not in variable.attrs and _GOOD_BIT.fullmatch(words):
            found[mask, 0] = f"not {meaning}"
    return found


def _flags(velocity: StoredArray, variables: Mapping[str, StoredArray], notes: list[str]) -> tuple[Flag, ...]:
    flags = []
    for name in velocity.text("ancillary_variables").replace(",", " ").split():
        variable = variables.get(name)
        if not _is_flag(variable or StoredArray(name, (), ())):
            continue
        if variable is None or not set(variable.dims) <= set(velocity.dims):
            notes.append(f"the quality flag {name} is not applied: it is not stored beside the velocity, on its nodes")
        elif rejecting := _rejecting(variable):
            flags.append(Flag(name, tuple(rejecting)))
            notes.append(f"vectors are left out where {name} says {' or '.join(rejecting.values())}")
        else:
            notes.append(f"the quality flag {name} is not applied: its flag_meanings name no state that is bad")
    return tuple(flags)


def _limit_notes(velocity: StoredArray) -> list[str]:
    limits = ", ".join(f"{end} {number:g}" for end, number in velocity.packing.limits().items())
    return [f"{velocity.name} is missing outside its valid range ({limits})"] if limits else []


def has_quality_flags(slab: Slab) -> bool:
    """Whether the velocity was measured and graded, so that what it lacks is gaps and not land."""
    if not slab.variable.text("ancillary_variables"):
        return False
    with slab.store.opened() as (variables, _):
        return bool(_flags(slab.variable, variables, []))


def screen(slabs: list[list[Slab]], apply: bool) -> tuple[list[list[Slab]], list[str]]:
    """The slabs of each frame and component with their quality flags, and notes on all that rejects a vector."""
    notes: list[str] = []
    flagged: dict[Store, dict[str, StoredArray]] = {}
    for slab in (slab for frame in slabs for slab in frame if slab.variable.text("ancillary_variables")):
        flagged.setdefault(slab.store, {})[slab.variable.name] = slab.variable
    flags: dict[tuple[Store, str], tuple[Flag, ...]] = {}
    for store, velocities in flagged.items():
        with store.opened() as (variables, _):
            flags |= {(store, name): _flags(each, variables, notes) for name, each in velocities.items()}
    if any(flags.values()) and not apply:
        names = dict.fromkeys(flag.name for each in flags.values() for flag in each)
        flags, notes = {}, [f"the quality flags are not applied, as asked: {', '.join(names)}"]
    elif any(flags.values()):
        notes.append(f"to keep the flagged vectors, pass {SWITCH}")
    notes += [note for slab in slabs[0] for note in _limit_notes(slab.variable)]
    if flags:
        slabs = [[replace(s, flags=flags.get((s.store, s.variable.name), ())) for s in frame] for frame in slabs]
    return slabs, list(dict.fromkeys(notes))
