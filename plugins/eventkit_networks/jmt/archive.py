"""All that a file says: its classes, nodes and regions, and what it asks for."""

from collections.abc import Iterable, Mapping
from typing import Protocol, TypeVar
from xml.etree.ElementTree import Element

import attrs

from eventkit import InputError
from eventkit.extension import located, unknown
from eventkit_networks.jmt.elements import attribute
from eventkit_networks.jmt.nodes import Node, read_node
from eventkit_networks.jmt.parameters import name_among, whole
from eventkit_networks.jmt.regions import Region, read_region

_OF_AN_ARCHIVE = ("sim", "jmodel", "results")
_OF_A_MODEL = ("userClass", "node", "measure", "connection", "blockingRegion", "preload")


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


@attrs.frozen
class JobClass:
    """A class. The greatest `priority` goes first. A closed one completes a round at its `reference` node."""

    name: str
    is_closed: bool
    population: int
    priority: int
    reference: str


@attrs.frozen(eq=False)
class Archive:
    """A file.

    Attributes
    ----------
    starts
        By class and node, the jobs that are there at the start.
    year
        That in which it was saved, if it says.
    what_if
        The kind of its what-if analysis, if one is switched on.
    notes
        What the reader has to tell of it, as the keys.
    """

    classes: Mapping[str, JobClass]
    nodes: Mapping[str, Node]
    regions: Mapping[str, Region]
    starts: Mapping[str, Mapping[str, int]]
    measures: list[Element]
    year: int | None
    what_if: str | None
    notes: dict[str, None] = attrs.Factory(dict)

    def note(self, node: Node | None, text: str) -> None:
        self.notes[f"{node.kind} {node.name!r}: {text}" if node else text] = None

    def regions_of(self, node: str) -> list[str]:
        return [name for name, region in self.regions.items() if node in region.nodes]


def read_archive(root: Element) -> Archive:
    model = _model(root)
    _require_known(model, _OF_A_MODEL)
    classes = _by_name(map(_job_class, model.iterfind("userClass")), "classes")
    nodes = _by_name(map(read_node, model.iterfind("node")), "nodes")
    if not (classes and nodes):
        raise InputError(f"it has no {'node' if classes else 'class'}")
    for connection in model.iterfind("connection"):
        with located("connection"):
            source, target = (name_among(attribute(connection, end), nodes, "node") for end in ("source", "target"))
        if target not in nodes[source].targets:
            nodes[source].targets.append(target)
    regions = _by_name((read_region(each, nodes, classes) for each in model.iterfind("blockingRegion")), "regions")
    with located("preload"):
        preloads = _preloads(model, nodes, classes)
    starts = {name: _start(each, preloads[name], nodes) for name, each in classes.items()}
    return Archive(classes, nodes, regions, starts, model.findall("measure"), _year(root), _what_if(root))


def _model(root: Element) -> Element:
    if root.tag == "sim":
        return root
    models = root.findall("sim")
    if root.tag != "archive" or len(models) != 1:
        raise InputError(f"expected a model of JSIM, which is an <archive> with one <sim>, and this is a <{root.tag}>")
    _require_known(root, _OF_AN_ARCHIVE)
    return models[0]


def _require_known(parent: Element, tags: tuple[str, ...]) -> None:
    for child in parent:
        if child.tag not in tags:
            with located(f"<{parent.tag}>"):
                raise unknown("element", child.tag, tags)


def _by_name(parts: Iterable[Named], what: str) -> dict[str, Named]:
    found: dict[str, Named] = {}
    for part in parts:
        if part.name in found:
            raise InputError(f"two {what} have the name {part.name!r}")
        found[part.name] = part
    return found


def _job_class(element: Element) -> JobClass:
    name = attribute(element, "name")
    with located(f"class {name!r}"):
        is_closed = name_among(attribute(element, "type"), ("open", "closed"), "type") == "closed"
        population = _count(element, "customers") if is_closed else 0
        priority = whole("priority", element.get("priority", "0"))
    return JobClass(name, is_closed, population, priority, element.get("referenceSource", ""))


def _count(element: Element, name: str) -> int:
    count = whole(name, attribute(element, name))
    if count < 0:
        raise InputError(f"{name}: it must not be negative, and is {count}")
    return count


def _preloads(model: Element, nodes: Mapping[str, Node], classes: Mapping[str, JobClass]) -> dict[str, dict[str, int]]:
    found: dict[str, dict[str, int]] = {name: {} for name in classes}
    for preload in model.iterfind("preload"):
        _require_known(preload, ("stationPopulations",))
        for station in preload:
            _require_known(station, ("classPopulation",))
            node = name_among(attribute(station, "stationName"), nodes, "node")
            for each in station:
                own = found[name_among(attribute(each, "refClass"), classes, "class")]
                if count := _count(each, "population"):
                    own[node] = own.get(node, 0) + count
    return found


def _start(job_class: JobClass, preload: dict[str, int], nodes: Mapping[str, Node]) -> dict[str, int]:
    """The jobs of a closed class that are not preloaded start at its reference node."""
    rest = job_class.population - sum(preload.values())
    if not job_class.is_closed or not rest:
        return preload
    with located(f"class {job_class.name!r}"):
        if rest < 0:
            raise InputError(f"it has {job_class.population:,} customers, and {sum(preload.values()):,} are preloaded")
        reference = name_among(job_class.reference, nodes, "reference station")
    return preload | {reference: preload.get(reference, 0) + rest}


def _year(root: Element) -> int | None:
    year = root.get("timestamp", "").strip()[-4:]
    return int(year) if year.isdecimal() else None


def _what_if(root: Element) -> str | None:
    for analysis in root.iterfind("jmodel/parametric[@enabled='true']"):
        kind = analysis.find("field[@name='Type']")
        return "unnamed" if kind is None else kind.get("value", "")
    return None
