"""The scope of one inlined call or comprehension, and the meaning of a name there."""

import ast
import builtins
from collections.abc import Hashable, Iterator
from functools import lru_cache
from types import FunctionType
from typing import Any

import attrs

from eventkit.runtime.compiler.emitter import Emitter, Join
from eventkit.runtime.compiler.sequences import Body
from eventkit.runtime.compiler.sources import Definition
from eventkit.runtime.compiler.values import CONFLICT, UNBOUND, Const, Transient, Unsupported, Value

_LIBRARY = "eventkit."


@attrs.define(eq=False)
class CodeScope:
    """The variables `names` of code within `function`, whose values the emitter holds under `site`.

    Attributes
    ----------
    loops
        For each loop that is open, where `break` and `continue` go.
    yields
        In a generator, what is done with each item.
    kept
        After the call has returned, the values that its closures still see.
    """

    function: Any
    site: Hashable
    names: frozenset[str]
    parent: "CodeScope | None"
    returns: Join | None = None
    first_argument: Value | None = None
    loops: list[tuple[Join, Join]] = attrs.Factory(list)
    yields: Body | None = None
    kept: dict[Hashable, Value] | None = None

    @property
    def is_authors(self) -> bool:
        return not self.function.__globals__.get("__name__", "").startswith(_LIBRARY)

    def locate(self, emitter: Emitter, node: Any) -> None:
        """Note the line that is being compiled, if it is the author's."""
        if self.is_authors:
            emitter.place = self.function.__code__.co_filename, node.lineno

    def _owner(self, name: str) -> "CodeScope | None":
        if name in self.names:
            return self
        return self.parent and self.parent._owner(name)

    def read(self, emitter: Emitter, name: str) -> Value:
        owner = self._owner(name)
        if owner is None:
            return Const(self._outside(emitter, name))
        value = (emitter.variables if owner.kept is None else owner.kept).get((owner.site, name), UNBOUND)
        if value == CONFLICT:
            raise Unsupported(f"a variable, {name}, that holds things of different types")
        if value == UNBOUND:
            emitter.fail()
        return emitter.present(value, UNBOUND)

    def _outside(self, emitter: Emitter, name: str) -> Any:
        """The value of a name of the function's closure or module, as it is now."""
        function = self.function
        try:
            if name in function.__code__.co_freevars:
                return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
            return function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)
        except (AttributeError, ValueError):
            emitter.fail()

    def write(self, emitter: Emitter, name: str, value: Value) -> None:
        owner = self._owner(name)
        if owner is None or owner.kept is not None:
            raise Unsupported(f"a change to {name}, which outlives the call")
        emitter.variables[owner.site, name] = value

    def forget(self, variables: dict[Hashable, Value]) -> None:
        for name in self.names:
            variables.pop((self.site, name), None)


@attrs.frozen(eq=False)
class Closure(Transient):
    """A `definition` within `function`, with the scope that it sees and the defaults of its arguments."""

    definition: Definition
    function: FunctionType
    scope: CodeScope | None
    defaults: list[Value]
    keyword_defaults: dict[str, Value]


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes within `node` that belong to its scope."""
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.comprehension) and child is node.target:
            continue
        yield child
        if not isinstance(child, ast.FunctionDef | ast.Lambda):
            yield from _own_nodes(child)


@lru_cache(4096)
def names_in(node: ast.AST) -> frozenset[str]:
    """The names that `node` binds."""
    bound: set[str] = set()
    outer: set[str] = set()
    for each in (node, *_own_nodes(node)):
        match each:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name) | ast.MatchAs(name=str(name)):
                bound.add(name)
            case ast.FunctionDef(name=name) if each is not node:
                bound.add(name)
            case ast.alias(name=name, asname=other):
                bound.add(other or name.partition(".")[0])
            case ast.Nonlocal(names) | ast.Global(names):
                outer.update(names)
    return frozenset(bound - outer)


@lru_cache(4096)
def is_generator(node: Definition) -> bool:
    return any(isinstance(each, ast.Yield | ast.YieldFrom) for each in _own_nodes(node))
