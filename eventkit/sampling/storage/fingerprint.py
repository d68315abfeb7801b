"""Telling whether two chains are the same, without minding comments, layout or where their files lie."""

import hashlib
import inspect
import json
import numbers
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Queue
from eventkit.model.loading.registry import Script
from eventkit.model.loading.source import Source
from eventkit.model.signatures import identify
from eventkit.model.toml import parse
from eventkit.model.tracing.states import probes
from eventkit.sampling.storage.canonical_code import canonical
from eventkit.sampling.storage.record import describe, plain
from eventkit.structure.routines.routine import Routine

_KEPT_BYTES = 2**20
"""The largest model file whose text goes into the record of a run."""
_PROBES = 256
_LISTED_STATES = 2**20
"""The most states whose moves are listed, for a chain that has neither events nor a file."""


def fingerprint(chain: FullChain) -> str:
    """A digest of the states, parameters, events, plugin files and data files of `chain`."""
    digest = hashlib.sha256()
    for trait in _traits(chain):
        content = trait.encode(errors="replace") if isinstance(trait, str) else trait
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


def texts(chain: FullChain) -> dict[str, str | None]:
    """The files that `chain` was built from, by name; None for one that is large or is not text."""
    source = chain.source
    if source is None:
        return {}
    found: dict[str, str | None] = {str(source.path): None}
    if len(source.content) <= _KEPT_BYTES:
        with suppress(InputError):
            found[str(source.path)] = source.text
    for script in _scripts(source):
        found[script.path] = script.content.decode(errors="replace")
    return found


def classes(chain: FullChain) -> list[type]:
    """The classes whose code moves `chain`, except those from plugin files, whose content is known."""
    if chain.traced is None:
        kinds = [chain.__class__]
    else:
        kinds = [type(each) for group in chain.traced.model.groups for each in (group.shape.event, *group.shape.rated)]
    return [kind for kind in dict.fromkeys(kinds) if not kind.__module__.startswith("eventkit_plugin_")]


def code(kind: type) -> str:
    """The source of a class in canonical form; empty if Python has not kept it."""
    try:
        return canonical(textwrap.dedent(inspect.getsource(kind)))
    except (OSError, TypeError, SyntaxError):
        return ""


def _traits(chain: FullChain) -> Iterator[str | bytes]:
    """The traits that the fingerprint covers."""
    source = chain.source
    yield json.dumps([describe(chain.space), plain(chain.parameters)], sort_keys=True)
    yield from map(code, classes(chain))
    if source is not None:
        yield from sorted(canonical(script.content) for script in _scripts(source))
        yield from (content for _, content in sorted(source.files.items()))
    if timetable := chain.timetable:
        yield json.dumps(plain([timetable.starts, timetable.repeat]))
        yield np.asarray(chain.traced.scales, "<f8").tobytes()
    if chain.traced is not None:
        for group, update in zip(chain.traced.model.groups, chain.traced.updates, strict=True):
            if group.shape.draws or group.is_open:
                yield from _behaviour(update.routine)
            yield ascii(_lasting(identify(group.shape.event, group.shape.when)[0]))
            yield np.asarray(group.columns, "<i4").tobytes()
            yield np.asarray(group.rates, "<f8").tobytes()
            if group.thinning is not None:
                yield ascii(_lasting(identify(group.shape.queues, group.thinning.factor.term)[0]))
            if group.picks is not None:
                yield ascii((group.picks.slots, group.picks.sizes))
                yield np.asarray(group.picks.pools, "<i4").tobytes()
                yield np.asarray(group.picks.starts, "<i8").tobytes()
    elif source is not None:
        content = source.content
        if source.path.suffix.lower() in (".toml", ""):
            content = json.dumps(plain(parse(source))).encode()
        yield content
    elif len(chain.space) == 1 and chain.space.capacities[0] < _LISTED_STATES:  # a matrix built in Python
        states = np.arange(chain.space.lowest, chain.space.capacities[0] + 1)
        for moves in chain.transitions(states[:, None]):
            yield np.asarray(moves, "<f8").tobytes()


def _behaviour(routine: Routine) -> Iterator[str | bytes]:
    """What an event that draws or has an open rate does in some states, which shows the helpers that it calls."""
    states = probes(routine.reachable, _PROBES)
    yield ascii(_lasting(identify(routine.group.shape.rated)[0]))
    yield np.asarray(routine.images(states), "<i8").tobytes()
    if routine.group.is_open:  # few digits, since `math` may round otherwise on another machine
        yield " ".join(f"{share:.6g}" for share in routine.shares(states))


def _lasting(key: Any) -> Any:
    """A shape's key without what differs between processes: the identities of objects, and the names of modules."""
    if not isinstance(key, tuple):
        return key.__qualname__ if isinstance(key, type) else None
    kind = key[0]
    if isinstance(kind, str) or (isinstance(kind, type) and issubclass(kind, Queue | str | numbers.Number)):
        return key[1:]
    items = [_lasting(item) for item in key]
    return sorted(items, key=ascii) if kind in (set, frozenset) else items


def _scripts(source: Source) -> list[Script]:
    return [plugin for plugin in source.registry.plugins if isinstance(plugin, Script)]
