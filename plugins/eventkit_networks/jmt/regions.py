"""Regions of finite capacity."""

import math
from collections.abc import Collection, Mapping
from xml.etree.ElementTree import Element

import attrs

from eventkit.extension import located, unknown
from eventkit_networks.jmt.elements import attribute
from eventkit_networks.jmt.parameters import flag, limit, name_among, number, whole

_LIMITS = {
    "globalConstraint": ("", "maxJobs", "weight"),
    "globalMemoryConstraint": ("", "maxMemory", "size"),
    "classConstraint": ("jobClass", "maxJobsPerClass", "weight"),
    "classMemoryConstraint": ("jobClass", "maxMemoryPerClass", "size"),
    "groupConstraint": ("jobGroup", "maxJobsPerGroup", "weight"),
    "groupMemoryConstraint": ("jobGroup", "maxMemoryPerGroup", "size"),
}
"""By element: the attributes that say whom it limits and to how much, and what a job takes of that."""
_OTHERS = ("regionNode", "dropRules", "classWeight", "classSize", "classSoftDeadline", "groupClassList")


@attrs.frozen
class Limit:
    """The `most` that the jobs in a region may take together. `takes` is by class, and has only those that count."""

    most: float
    takes: Mapping[str, float]


@attrs.frozen
class Region:
    """A job enters the `nodes` if that breaks none of the `limits`. Otherwise it waits, unless its class `drops`."""

    name: str
    nodes: frozenset[str]
    limits: tuple[Limit, ...]
    drops: frozenset[str]


def read_region(element: Element, nodes: Collection[str], classes: Collection[str]) -> Region:
    def by_class(tag: str, key: str) -> dict[str, str]:
        return {_class_of(each, classes): attribute(each, key) for each in element.iterfind(tag)}

    name = attribute(element, "name")
    with located(f"region {name!r}"):
        takes = {
            key: {each: number(key, text) for each, text in by_class(tag, key).items()}
            for tag, key in (("classWeight", "weight"), ("classSize", "size"))
        }
        limits = []
        for child in element:
            if child.tag in _LIMITS:
                whom, key, measure = _LIMITS[child.tag]
                counted = {each: takes[measure].get(each, 1) for each in _counted(element, child, whom, classes)}
                limits.append(Limit(limit(whole(key, attribute(child, key))), counted))
            elif child.tag not in _OTHERS:
                raise unknown("element", child.tag, [*_LIMITS, *_OTHERS])
        held = [name_among(attribute(each, "nodeName"), nodes, "node") for each in element.iterfind("regionNode")]
        drops = [each for each, text in by_class("dropRules", "dropThisClass").items() if flag("dropThisClass", text)]
    return Region(name, frozenset(held), tuple(each for each in limits if each.most < math.inf), frozenset(drops))


def _class_of(element: Element, classes: Collection[str]) -> str:
    return name_among(attribute(element, "jobClass"), classes, "class")


def _counted(region: Element, constraint: Element, whom: str, classes: Collection[str]) -> Collection[str]:
    if whom == "jobClass":
        return [_class_of(constraint, classes)]
    if whom == "jobGroup":
        members = region.iterfind("groupClassList/groupClass")
        return [_class_of(each, classes) for each in members if each.get(whom) == attribute(constraint, whom)]
    return classes
