"""The rewards and the measures of `estimate` and `solve`, with a panel for each unit."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np

from eventkit.analysis.answers import Answers
from eventkit.kernel.space import Family
from eventkit.model.sections import END_TO_END
from eventkit.statistics.intervals import Estimate
from eventkit.structure.outline import Outline
from eventkit.support.arrays import Floats
from eventkit.ui.display.answers import sections
from eventkit.ui.display.clock import with_unit
from eventkit.ui.display.plots import Canvas, Panels, each_panel
from eventkit.ui.display.plots.bars import bars, ends, profile
from eventkit.ui.display.plots.tails import tail_panels

_ALONG_A_LINE = "along the line"


def plot_answers(canvas: Canvas, title: str, answers: Mapping[str, Answers]) -> None:
    """Plot each of `answers`, whose key begins the names of its panels. Of a second, only the rewards or the means.

    If customers were followed, the laws of their times are drawn instead, unless other panels are asked for.
    """
    first, *others = (_panels(each, prefix, brief=place > 0) for place, (prefix, each) in enumerate(answers.items()))
    further = {name: draw for each in others for name, draw in each.items()}
    leader = next(iter(answers.values()))
    tails = tail_panels(cast(Any, leader)) if hasattr(leader, "tails") else {}
    each_panel(canvas, title, tails if tails and not canvas.only else further | first | tails)


def plot_apart(canvas: Canvas, title: str, estimates: Mapping[str, Estimate]) -> None:
    """Plot estimates of whose units nothing is known."""
    each_panel(canvas, title, _apart(estimates, ""))


def _panels(answers: Answers, prefix: str, brief: bool) -> Panels:
    prefix = f"{prefix} of " if prefix else ""
    outline = answers.outline
    brief = brief and not outline.only
    found = _of_rewards(answers.estimates, outline, prefix)
    if brief and found:
        return found
    tables = sections(answers)
    del tables["reward"]
    in_lines = [outline.noun, *(outline.section(name).title for name in answers.tables)][:2]
    for noun, rows in tables.items():
        for measure in dict.fromkeys(name for row in rows.values() for name in row):
            if brief and measure != "mean":
                continue
            group = {subject: row[measure] for subject, row in rows.items() if measure in row}
            if noun == outline.noun:
                means = getattr(answers, "mean", {}) if measure == "mean" else {}
                found |= _of_families(group, means, outline, prefix, measure)
            if noun in in_lines:
                found |= _of_lines(group, outline, prefix, measure)
            if noun == "variable":  # each has a unit of its own
                found |= _apart(group, prefix, f".{measure}")
            elif group:
                name = f"{prefix}{noun.removesuffix(END_TO_END)} {measure}"
                found[name] = partial(bars, name=with_unit(name, None if prefix else outline.time_unit), group=group)
    return found


def _of_rewards(estimates: Mapping[str, Estimate], outline: Outline, prefix: str) -> Panels:
    """Conditions are all probabilities, and share a panel. Nothing is known of the unit of any other reward."""
    shares = {name: each for name, each in estimates.items() if name in outline.conditions}
    if len(shares) < 2 or "probability" in estimates:
        return _apart(estimates, prefix)
    together: Panels = {f"{prefix}probability": partial(bars, name=f"{prefix}probability", group=shares)}
    return together | _apart({name: each for name, each in estimates.items() if name not in shares}, prefix)


def _apart(group: Mapping[str, Estimate], prefix: str, suffix: str = "") -> Panels:
    named = {f"{prefix}{subject}{suffix}": each for subject, each in group.items()}
    return {name: partial(bars, name=name, group={"": each}) for name, each in named.items()}


def _of_families(
    group: dict[str, Estimate], means: Mapping[str, float], outline: Outline, prefix: str, measure: str
) -> Panels:
    """Take each family out of `group`, as a profile. One too large to have intervals by member has its `means`."""
    found: Panels = {}
    for family in outline.space.parts:
        if not isinstance(family, Family):
            continue
        stem = f"{family.name}["
        members = {int(key[len(stem) : -1]): key for key in group if key.startswith(stem) and _is_member(key, stem)}
        if len(members) > 1:
            places = sorted(members)
            rows = ends([group.pop(members[place]) for place in places])
        elif len(family) > 1 and f"{stem}0]" in means:
            places = list(range(len(family)))
            rows = np.tile([means[f"{stem}{place}]"] for place in places], (3, 1))
        else:
            continue
        for key in [key for key in group if key.startswith(f"{family.name} (average of ")]:
            del group[key]
        name = f"{prefix}{family.name}.{measure}"
        label = with_unit(name, None if prefix else outline.time_unit)
        found[name] = partial(profile, name=label, along=f"member of {family.name}", places=places, rows=rows)
    return found


def _is_member(key: str, stem: str) -> bool:
    return key.endswith("]") and key[len(stem) : -1].isdecimal()


def _of_lines(group: dict[str, Estimate], outline: Outline, prefix: str, measure: str) -> Panels:
    """Take each line out of `group`, as a profile."""
    found: Panels = {}
    for line in outline.lines:
        places = [name for name in line if name in group]
        if len(places) > 1:
            rows = ends([group.pop(name) for name in places])
            name = f"{prefix}{measure}"
            label = with_unit(name, None if prefix else outline.time_unit)
            found[f"{name} from {line[0]}"] = partial(
                profile, name=label, along=_ALONG_A_LINE, places=places, rows=rows
            )
    return found


def mean_profiles(outline: Outline, means: Floats) -> Panels:
    """A profile for each family and each line, from the mean of every column."""
    space = outline.space
    found: Panels = {}
    for part in space.parts[: space.shown]:
        if isinstance(part, Family) and len(part) > 1:
            name = f"{part.name}.mean"
            rows = np.tile(means[space.columns(part)], (3, 1))
            found[name] = partial(
                profile, name=name, along=f"member of {part.name}", places=range(len(part)), rows=rows
            )
    in_lines = {name for line in outline.lines for name in line}
    group = {name: Estimate.exact(means[space.names.index(name)]) for name in in_lines if space.get(name) is not None}
    return found | _of_lines(group, outline, "", "mean")
