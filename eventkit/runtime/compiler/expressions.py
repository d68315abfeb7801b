"""Python's expressions, and the targets that values are assigned to."""

import ast
import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any

from eventkit.kernel.event import maximum, minimum
from eventkit.runtime.compiler import calls, numbers, operators, sequences
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.library import keyed, lists
from eventkit.runtime.compiler.scopes import Closure, CodeScope, names_in
from eventkit.runtime.compiler.sequences import Body
from eventkit.runtime.compiler.sources import Definition
from eventkit.runtime.compiler.values import (
    NONE,
    BoundMethod,
    Const,
    Growing,
    Stream,
    Unsupported,
    Value,
    class_of,
    is_constant,
    tuple_of,
    type_of,
    whole,
)
from eventkit.runtime.ir import Value as Word

SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.MatMult: "@",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_UNARY = {ast.USub: ("*", -1), ast.UAdd: ("*", 1), ast.Invert: ("^", -1)}
"""Each as a binary operator and its second operand."""


def evaluate(emitter: Emitter, scope: CodeScope, node: ast.expr | None) -> Value:
    match node:
        case None:
            return NONE
        case ast.Constant(value):
            return Const(value)
        case ast.Name(name):
            return scope.read(emitter, name)
    scope.locate(emitter, node)
    with emitter.at(node):
        return _compound(emitter, scope, node)


def _compound(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Value:
    value_of = partial(evaluate, emitter, scope)
    match node:
        case ast.Attribute(ast.Call(ast.Name("super"), []), name):
            return _inherited(emitter, scope, name)
        case ast.Attribute(owner, name):
            return operators.attribute(emitter, value_of(owner), name)
        case ast.Subscript(container, ast.Slice(start, stop, step)):
            return operators.sliced(emitter, value_of(container), [*map(value_of, (start, stop, step))])
        case ast.Subscript(container, index):
            return operators.subscript(emitter, value_of(container), value_of(index))
        case ast.BinOp(left, operator, right):
            return operators.binary(emitter, SIGNS[type(operator)], value_of(left), value_of(right), scope.is_authors)
        case ast.UnaryOp(ast.Not(), operand):
            return operators.negated(emitter, operators.as_value(condition(emitter, scope, operand)))
        case ast.UnaryOp(operator, operand):
            sign, other = _UNARY[type(operator)]
            return operators.binary(emitter, sign, value_of(operand), Const(other))
        case ast.BoolOp(operator, operands):
            return _first_decisive(
                emitter, [partial(value_of, each) for each in operands], isinstance(operator, ast.Or)
            )
        case ast.Compare(left, signs, others):
            return _chain(emitter, scope, value_of(left), signs, others)
        case ast.IfExp(test, then, otherwise):
            return emitter.branch(
                condition(emitter, scope, test), partial(value_of, then), partial(value_of, otherwise)
            )
        case ast.NamedExpr(target, assigned):
            assign(emitter, scope, target, value := value_of(assigned))
            return value
        case ast.Call(function, arguments, keywords):
            return _called(emitter, scope, value_of(function), arguments, keywords)
        case ast.Lambda():
            return closure(emitter, scope, node)
        case ast.Yield(item) if scope.yields:
            scope.yields(value_of(item))
            return NONE
        case ast.YieldFrom(items) if scope.yields:
            sequences.for_each(emitter, operators.iterable(emitter, value_of(items)), scope.yields)
            return NONE
    return _collection(emitter, scope, node)


def _collection(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Value:
    match node:
        case ast.Tuple(items):
            return _tuple(emitter, scope, items)
        case ast.List(items):
            return _list(emitter, [(isinstance(each, ast.Starred), _item(emitter, scope, each)) for each in items])
        case ast.Set(items):
            return emitter.call(keyed.set_of, _tuple(emitter, scope, items))
        case ast.Dict(keys, values) if None not in keys:
            pairs = [_tuple(emitter, scope, pair) for pair in zip(keys, values, strict=True)]  # type: ignore[arg-type]
            return emitter.call(keyed.dict_of, tuple_of(pairs))
        case ast.GeneratorExp(item, clauses):
            return _generator(emitter, scope, [item], clauses)
        case ast.ListComp(item, clauses):
            return _listed(emitter, scope, item, clauses)
        case ast.SetComp(item, clauses):
            return emitter.call(keyed.set_of, _generator(emitter, scope, [item], clauses))
        case ast.DictComp(key, value, clauses):
            return emitter.call(keyed.dict_of, _generator(emitter, scope, [key, value], clauses))
    raise Unsupported(f"the expression {ast.unparse(node)}")


def condition(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Word | bool:
    """Whether `node` is true. The operands of `and` and `or` need then have no type in common."""
    if not isinstance(node, ast.BoolOp):
        return operators.test(emitter, evaluate(emitter, scope, node))
    operands = [partial(lambda own: operators.as_value(condition(emitter, scope, own)), each) for each in node.values]
    return operators.test(emitter, _first_decisive(emitter, operands, isinstance(node.op, ast.Or)))


def _first_decisive(emitter: Emitter, operands: Sequence[Any], stops_at_true: bool) -> Value:
    value = operands[0]()
    if len(operands) == 1:
        return value
    rest = partial(_first_decisive, emitter, operands[1:], stops_at_true)
    if stops_at_true:
        return emitter.branch(operators.test(emitter, value), partial(emitter.present, value), rest)
    return emitter.branch(operators.test(emitter, value), rest, lambda: value)


def _chain(emitter: Emitter, scope: CodeScope, left: Value, signs: list[ast.cmpop], others: list[ast.expr]) -> Value:
    right = evaluate(emitter, scope, others[0])
    sign = signs[0]
    with emitter.at(len(signs)):
        if isinstance(sign, ast.Is | ast.IsNot):
            result = operators.identical(emitter, left, right)
        elif isinstance(sign, ast.In | ast.NotIn):
            result = operators.contains(emitter, right, left)
        else:
            result = operators.compare(emitter, SIGNS[type(sign)], left, right)
    if isinstance(sign, ast.IsNot | ast.NotIn):
        result = operators.negated(emitter, result)
    if len(signs) == 1:
        return result
    return _first_decisive(
        emitter, [lambda: result, partial(_chain, emitter, scope, right, signs[1:], others[1:])], False
    )


def _called(
    emitter: Emitter, scope: CodeScope, function: Value, arguments: list[ast.expr], keywords: list[ast.keyword]
) -> Value:
    packed = _tuple(emitter, scope, arguments)
    given = sequences.known_items(packed)
    if given is None and not keywords and isinstance(function, Const) and function.value in (minimum, maximum):
        return emitter.call(min if function.value is minimum else max, packed)
    if given is None or any(each.arg is None for each in keywords):
        raise Unsupported("a call whose number of arguments varies")
    by_name = {str(each.arg): evaluate(emitter, scope, each.value) for each in keywords}
    return calls.call(emitter, function, given, by_name)


def _inherited(emitter: Emitter, scope: CodeScope, name: str) -> Value:
    """`super().name`."""
    owner = scope.first_argument
    cls = None if owner is None else class_of(owner)
    if owner is None or cls is None:
        raise Unsupported("super() here")
    own = getattr(scope.read(emitter, "__class__"), "value", None)
    after = [place for place, base in enumerate(cls.__mro__) if base is own]
    bases = cls.__mro__[after[0] + 1 :] if after else ()
    found = next((vars(base)[name] for base in bases if name in vars(base)), None)
    if not inspect.isfunction(found):
        raise Unsupported(f"super().{name}")
    return Const(BoundMethod(found, owner))


def closure(emitter: Emitter, scope: CodeScope, node: Definition) -> Value:
    defaults = [evaluate(emitter, scope, each) for each in node.args.defaults]
    named = zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
    by_name = {each.arg: evaluate(emitter, scope, default) for each, default in named if default}
    return Const(Closure(node, scope.function, scope, defaults, by_name))


def _item(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Value:
    """The value of an item of a display; or if it is starred, its items."""
    if isinstance(node, ast.Starred):
        return operators.iterable(emitter, evaluate(emitter, scope, node.value))
    return evaluate(emitter, scope, node)


def _tuple(emitter: Emitter, scope: CodeScope, nodes: Sequence[ast.expr]) -> Value:
    parts = [(isinstance(each, ast.Starred), _item(emitter, scope, each)) for each in nodes]
    known = [sequences.spread(emitter, value) if starred else [value] for starred, value in parts]
    if None in known:
        return emitter.call(lists.tuple_of, _list(emitter, parts))
    return tuple_of([item for items in known for item in items or ()])


def _list(emitter: Emitter, parts: Sequence[tuple[bool, Value]]) -> Value:
    found = sequences.fresh(emitter, list)
    for place, (starred, value) in enumerate(parts):
        with emitter.at(place):
            emitter.call(lists.extend if starred else lists.append, found, value)
    return found


def _inner(emitter: Emitter, scope: CodeScope, clauses: list[ast.comprehension]) -> CodeScope:
    names = frozenset(name for clause in clauses for name in names_in(clause.target))
    return CodeScope(scope.function, emitter.site, names, scope, first_argument=scope.first_argument)


def _generator(emitter: Emitter, scope: CodeScope, parts: list[ast.expr], clauses: list[ast.comprehension]) -> Value:
    """The stream of a comprehension, whose item is its one part, or else the tuple of its `parts`."""
    first = operators.iterable(emitter, evaluate(emitter, scope, clauses[0].iter))
    inner = _inner(emitter, scope, clauses)

    def each(body: Body) -> None:
        def give() -> None:
            body(evaluate(emitter, inner, parts[0]) if len(parts) == 1 else _tuple(emitter, inner, parts))

        _through(emitter, inner, first, clauses, give)
        inner.forget(emitter.variables)

    return Const(Stream(each, emitter.loops))


def _through(emitter: Emitter, scope: CodeScope, items: Value, clauses: list[ast.comprehension], give: Any) -> None:
    """Emit `give` within the loops and the conditions of `clauses`, the first of which is over `items`."""
    clause = clauses[0]

    def passed(tests: list[ast.expr]) -> None:
        if tests:
            emitter.branch(condition(emitter, scope, tests[0]), partial(passed, tests[1:]))
        elif len(clauses) > 1:
            further = operators.iterable(emitter, evaluate(emitter, scope, clauses[1].iter))
            _through(emitter, scope, further, clauses[1:], give)
        else:
            give()

    def turn(item: Value) -> None:
        assign(emitter, scope, clause.target, item)
        passed(clause.ifs)

    with emitter.at(clause):
        sequences.for_each(emitter, items, turn)


def _listed(emitter: Emitter, scope: CodeScope, item: ast.expr, clauses: list[ast.comprehension]) -> Value:
    """A list comprehension. One over a table has its room beforehand, and filters names without a branch."""
    clause = clauses[0]
    is_simple = len(clauses) == 1 and len(clause.ifs) <= isinstance(item, ast.Name)
    source = _peek(emitter, scope, clause.iter) if is_simple else None
    if source is None or not sequences.is_sequence(source) or isinstance(type_of(source), Growing):
        return emitter.call(lists.list_of, _generator(emitter, scope, [item], clauses))
    inner = _inner(emitter, scope, clauses)
    found = sequences.fresh(emitter, list, numbers.as_whole(emitter, sequences.length_of(emitter, source)))
    count = emitter.site, _listed
    emitter.variables[count] = whole(emitter.constant(0))

    def turn(each: Value) -> None:
        assign(emitter, inner, clause.target, each)
        kept = operators.as_value(condition(emitter, inner, clause.ifs[0]) if clause.ifs else True)
        place = numbers.as_whole(emitter, emitter.variables[count])
        sequences.put(emitter, found, place, evaluate(emitter, inner, item))
        emitter.variables[count] = whole(place + numbers.as_whole(emitter, kept))

    sequences.for_each(emitter, source, turn)
    inner.forget(emitter.variables)
    sequences.resize(emitter, found, numbers.as_whole(emitter, emitter.variables.pop(count)))
    return found


def _peek(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Value | None:
    """The items of `node`, if it is a mere name or attribute, which may be evaluated twice."""
    if not isinstance(node, ast.Name | ast.Attribute):
        return None
    return operators.iterable(emitter, evaluate(emitter, scope, node))


def assign(emitter: Emitter, scope: CodeScope, target: ast.expr, value: Value) -> None:
    value_of = partial(evaluate, emitter, scope)
    if isinstance(target, ast.Name):
        scope.write(emitter, target.id, value)
        return
    with emitter.at(target):
        match target:
            case ast.Subscript(container, ast.Slice(start, stop, None)):
                emitter.call(lists.splice, value_of(container), value_of(start), value_of(stop), value)
            case ast.Subscript(container, index):
                operators.set_item(emitter, value_of(container), value_of(index), value)
            case ast.Tuple(targets) | ast.List(targets):
                for each, item in zip(targets, _unpacked(emitter, value, targets), strict=True):
                    assign(emitter, scope, each.value if isinstance(each, ast.Starred) else each, item)
            case _:
                raise Unsupported(f"an assignment to {ast.unparse(target)}")


def _unpacked(emitter: Emitter, value: Value, targets: list[ast.expr]) -> list[Value]:
    """A value for each of `targets`, of which one may be starred."""
    items = emitter.call(lists.sequence, operators.iterable(emitter, value))
    stars = [place for place, each in enumerate(targets) if isinstance(each, ast.Starred)]
    length = sequences.length_of(emitter, items)
    fits = operators.compare(emitter, ">=" if stars else "==", length, Const(len(targets) - len(stars)))
    emitter.branch(operators.test(emitter, fits), lambda: None, partial(emitter.fail, ValueError))
    found = []
    for place in range(len(targets)):
        after = len(targets) - place - 1
        with emitter.at(place):
            if place in stars:
                rest = operators.sliced(emitter, items, [Const(place), Const(-after or None), NONE])
                found.append(emitter.call(lists.list_of, rest))
            else:
                found.append(
                    operators.subscript(emitter, items, Const(-after - 1 if stars and place > stars[0] else place))
                )
    return found


def constant(emitter: Emitter, scope: CodeScope, node: ast.expr) -> Any:
    """The Python value of an expression that must be known while compiling."""
    value = evaluate(emitter, scope, node)
    if not (is_constant(value) and isinstance(value, Const)):
        raise Unsupported(f"the expression {ast.unparse(node)}, which varies")
    return value.value
