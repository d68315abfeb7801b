"""The pieces that a fork makes of a job, which JMT calls tasks, and how many of them a join waits for."""

from collections.abc import Iterator
from typing import NamedTuple

from eventkit import InputError
from eventkit.extension import unknown
from eventkit_networks.jmt.archive import Archive
from eventkit_networks.jmt.moves import Move
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import Parameter, normalised, unsupported

_MOST_PIECES = 100_000
_SWITCHING = ("ClassSwitchFork", "MultiBranchClassSwitchFork")
_FORKS = ("ProbabilitiesFork", "CombFork", *_SWITCHING)
_JOINS = ("NormalJoin", "PartialJoin", "GuardJoin")


class Piece(NamedTuple):
    """The first move of a piece, and the `chance` that it is made at all."""

    move: Move
    chance: float = 1


def pieces_of(archive: Archive, fork: Node, customers: str) -> list[Piece]:
    with fork.located(customers):
        counts = list(_counts(archive, fork, customers))
        if any(count < 0 for _, count in counts) or sum(count for _, count in counts) > _MOST_PIECES:
            raise InputError(f"it may make from 0 to {_MOST_PIECES:,} tasks")
        pieces = [piece for piece, count in counts for _ in range(count)]
        if not any(piece.chance == 1 for piece in pieces):
            raise unsupported("a fork that can make no task of a job, and so drop it")
    moves = {piece.move for piece in pieces}
    if len({move.target for move in moves}) < len(moves):
        archive.note(fork, "tasks of several classes take a branch in the order of the classes, which JMT shuffles")
    return pieces


def _counts(archive: Archive, fork: Node, customers: str) -> Iterator[tuple[Piece, int]]:
    """Each kind of piece, with how many are made."""
    strategy = None
    if "ForkStrategy" in fork.parameters:
        strategy = fork["ForkStrategy"].by_class(archive.classes).get(customers)
    if strategy and strategy.kind not in _FORKS:
        raise unknown("fork strategy", strategy.kind, _FORKS)
    if "isSimplifiedFork" not in fork.parameters or fork["isSimplifiedFork"].flag:
        yield from ((Piece(Move(customers, target)), fork["jobsPerLink"].whole) for target in fork.targets)
    elif strategy is None:
        raise InputError("it has no ForkStrategy")
    elif strategy.kind == "CombFork":
        raise unsupported("a fork to a random subset of its branches (CombFork)")
    elif strategy.kind in _SWITCHING:
        for branch in strategy.entries():
            yield from _by_class(archive, branch)
    else:
        for branch in strategy.entries():
            yield from _by_chance(archive, branch, customers)


def _by_class(archive: Archive, branch: Parameter) -> Iterator[tuple[Piece, int]]:
    target, classes, counts = branch.arguments(3)
    for name, count in zip(classes.parts, counts.arguments(len(classes.parts)), strict=True):
        yield Piece(Move(name.among(archive.classes, "class"), target.among(archive.nodes, "node"))), count.whole


def _by_chance(archive: Archive, branch: Parameter, customers: str) -> Iterator[tuple[Piece, int]]:
    """A branch is taken with some chance, and then gets a random number of pieces."""
    taken, numbers = branch.arguments(2)
    target, chance = taken.arguments(2)
    if not 0 <= chance.number <= 1:
        raise InputError(f"the probability of a branch must be from 0 to 1, not {chance.number:g}")
    if not chance.number:
        return
    entries = [entry.arguments(2) for entry in numbers.parts]
    counts = normalised((count.whole, share.number) for count, share in entries)
    most = max(counts)
    made = chance.number * counts[most]
    if most > 1 and made < 1:
        raise unsupported(f"a random number of tasks on the branch to {target.word!r}, unless it is 0 or 1")
    yield Piece(Move(customers, target.among(archive.nodes, "node")), made), most


def need_of(archive: Archive, join: Node, customers: str, pieces: list[Piece]) -> int:
    """How many of the `pieces` of a job of this class `join` waits for."""
    if "JoinStrategy" not in join.parameters:
        return len(pieces)
    with join.located(customers):
        strategy = join["JoinStrategy"].for_class(customers, archive.classes)
        if strategy.kind not in _JOINS:
            raise unknown("join strategy", strategy.kind, _JOINS)
        if strategy.kind == "GuardJoin":
            raise unsupported("a join that waits for a number of tasks of each class (GuardJoin)")
        if strategy.kind == "NormalJoin":
            return len(pieces)
        need = strategy.arguments(1)[0].whole
        if any(piece.chance < 1 for piece in pieces):
            raise unsupported("a quorum of a random number of tasks (PartialJoin)")
        if not 1 <= need <= len(pieces):
            raise InputError(f"it waits for {need:,} tasks of {len(pieces):,}, so no job would ever go on")
    return need
