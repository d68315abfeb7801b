"""Which nodes that take no time must stay as stations. The others are folded into the routing that leads to them."""

from collections import defaultdict
from collections.abc import Iterable

from eventkit import InputError
from eventkit_networks.jmt.moves import Choice, Move, Moves
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import normalised, unsupported
from eventkit_networks.jmt.starts import Start
from eventkit_networks.jmt.stations import BLOCK, RETRY, drop_rule
from eventkit_networks.jmt.visits import Visits

PASSAGES = ("router", "logger", "class switch")
"""The kinds of node that only send a job on."""


def kept_nodes(visits: Visits, starts: Iterable[Start]) -> set[str]:
    """The nodes at which jobs start, are counted, are held, or cross the border of a region, or that a rule chooses."""
    archive = visits.archive
    rules = {name: drop_rule(archive, node, visits.visitors(name)) for name, node in archive.nodes.items()}
    kept = {node for start in starts for node in (*start.counts, start.reference) if node is not None}
    for name, node in archive.nodes.items():
        for move in visits.onward(name):
            for target in map(archive.nodes.__getitem__, move.nodes):
                is_chosen = isinstance(move.target, Choice) and target.kind in (*PASSAGES, "sink")
                if is_chosen or _is_border(visits, node, target):
                    kept.add(target.name)
                if rules[target.name] == BLOCK:
                    _require_holding(visits, node, target)
                    kept.add(name)
                if (
                    rules[target.name] == RETRY
                    and isinstance(move.target, Choice)
                    and move.target.rule != "round-robin"
                ):
                    with node.located():
                        raise unsupported(
                            f"a choice by the lengths of queues that leads to retrials at {target.name!r}"
                        )
    return {name for name in kept if not archive.nodes[name].takes_time}


def folded_moves(visits: Visits, kept: set[str]) -> dict[str, dict[str, Moves]]:
    """`visits.moves` past the nodes that are folded, which are eliminated one by one."""
    nodes = visits.archive.nodes
    moves = {Move(name, node): dict(each) for node in nodes for name, each in visits.moves[node].items()}
    passing = [stop for stop in moves if nodes[str(stop.target)].kind in PASSAGES and stop.target not in kept]
    senders: dict[Move, dict[Move, None]] = defaultdict(dict)
    for stop, onward in moves.items():
        for move in onward:
            senders[move][stop] = None
    for stop in passing:
        moves[stop].pop(stop, None)
        if not moves[stop]:
            with nodes[str(stop.target)].located(stop.customers):
                raise InputError("jobs that come here go round for ever, and take no time")
        onward = moves[stop] = normalised(moves[stop].items())
        for sender in senders[stop].keys() - {stop}:
            share = moves[sender].pop(stop)
            for move, chance in onward.items():
                moves[sender][move] = moves[sender].get(move, 0) + share * chance
                senders[move][sender] = None
    found: dict[str, dict[str, Moves]] = defaultdict(dict)
    for (name, node), onward in moves.items():
        found[str(node)][name] = onward
    return found


def _is_border(visits: Visits, source: Node, target: Node) -> bool:
    """Whether a job that enters or leaves a region at `target` could cross another border before it takes any time."""
    archive = visits.archive
    regions = archive.regions_of(target.name)
    if target.kind not in PASSAGES or archive.regions_of(source.name) == regions:
        return False
    later = {name for move in visits.onward(target.name) for name in move.nodes}
    return any(archive.nodes[name].kind in PASSAGES or archive.regions_of(name) != regions for name in later)


def _require_holding(visits: Visits, node: Node, target: Node) -> None:
    """Refuse a node that in JMT does not wait with the job that `target` blocks, as a station does."""
    archive = visits.archive
    blocking = f"BAS blocking by {target.name!r}"
    with node.located():
        if node.shares or node.kind in ("fork", "join"):
            kind = "processor sharing" if node.shares else f"a {node.kind}"
            raise unsupported(f"{blocking} after {kind}", "the drop rule 'waiting queue' lets the jobs wait there")
        if archive.regions_of(node.name) != archive.regions_of(target.name):
            raise unsupported(f"{blocking} across the border of a region")
        if node.kind == "delay" and len({name for move in visits.onward(node.name) for name in move.nodes}) > 1:
            raise unsupported(f"{blocking} that holds up the jobs that leave a delay for other nodes")
        if node.kind == "source" and [list(gap) for gap in visits.gaps[node.name].values()] != [["rate"]]:
            raise unsupported(f"{blocking} that halts a source, unless that has one class with exponential gaps")
