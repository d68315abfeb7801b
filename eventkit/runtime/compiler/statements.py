"""Python's statements."""

import ast
import importlib
from collections.abc import Callable, Sequence
from functools import partial

from eventkit.runtime.compiler import operators, sequences
from eventkit.runtime.compiler.emitter import Emitter, Join
from eventkit.runtime.compiler.expressions import SIGNS, assign, closure, condition, constant, evaluate
from eventkit.runtime.compiler.scopes import CodeScope
from eventkit.runtime.compiler.values import Const, Unsupported, Value, class_of


def run(emitter: Emitter, scope: CodeScope, statements: Sequence[ast.stmt]) -> None:
    for statement in statements:
        scope.locate(emitter, statement)
        _run_one(emitter, scope, statement)


def _run_one(emitter: Emitter, scope: CodeScope, node: ast.stmt) -> None:
    value_of = partial(evaluate, emitter, scope)
    block = partial(run, emitter, scope)
    match node:
        case ast.Expr(value):
            value_of(value)
        case ast.Assign(targets, value):
            assigned = value_of(value)
            for target in targets:
                assign(emitter, scope, target, assigned)
        case ast.AnnAssign(target, _, value) if value:
            assign(emitter, scope, target, value_of(value))
        case ast.AugAssign():
            _augment(emitter, scope, node)
        case ast.Return(value) if scope.returns:
            scope.returns.leave(value_of(value))
        case ast.If(test, then, otherwise):
            emitter.branch(condition(emitter, scope, test), partial(block, then), partial(block, otherwise))
        case ast.For() | ast.While():
            _loop(emitter, scope, node)
        case ast.Break():
            scope.loops[-1][0].leave()
        case ast.Continue():
            scope.loops[-1][1].leave()
        case ast.Assert(test):
            emitter.branch(condition(emitter, scope, test), lambda: None, partial(emitter.fail, AssertionError))
        case ast.Raise(error):
            raised = getattr(value_of(error.func if isinstance(error, ast.Call) else error), "value", None)
            emitter.fail(raised if isinstance(raised, type) else None)
        case ast.Try(finalbody=[]):
            _attempt(emitter, scope, node)
        case ast.Match(subject, cases):
            _match(emitter, scope, value_of(subject), cases)
        case ast.FunctionDef(name, decorator_list=[]):
            scope.write(emitter, name, closure(emitter, scope, node))
        case ast.Delete([ast.Subscript(_, ast.Slice()) as target]):
            assign(emitter, scope, target, Const(()))
        case ast.Delete([ast.Subscript(container, index) as target]):
            with emitter.at(target):
                items = value_of(container)
                emitter.call(operators.required(items, "__delitem__"), items, value_of(index))
        case ast.Import(names) if not any("." in each.name for each in names):
            for each in names:
                scope.write(emitter, each.asname or each.name, _imported(emitter, each.name))
        case ast.ImportFrom(str(module), names, 0):
            for each in names:
                member = operators.attribute(emitter, _imported(emitter, module), each.name)
                scope.write(emitter, each.asname or each.name, member)
        case ast.Pass() | ast.AnnAssign() | ast.Nonlocal() | ast.Global():
            pass
        case _:
            raise Unsupported(f"the statement {ast.unparse(node).splitlines()[0]}")


def _imported(emitter: Emitter, name: str) -> Value:
    return operators.folded(emitter, importlib.import_module, Const(name))


def _augment(emitter: Emitter, scope: CodeScope, node: ast.AugAssign) -> None:
    value_of = partial(evaluate, emitter, scope)
    target = node.target
    changed = partial(operators.in_place, emitter, SIGNS[type(node.op)], is_authors=scope.is_authors)
    with emitter.at(node):
        if not isinstance(target, ast.Subscript):
            assign(emitter, scope, target, changed(value_of(target), value_of(node.value)))
            return
        container = value_of(target.value)
        index = value_of(target.slice)
        old = operators.subscript(emitter, container, index)
        operators.set_item(emitter, container, index, changed(old, value_of(node.value)))


def _loop(emitter: Emitter, scope: CodeScope, node: ast.For | ast.While) -> None:
    broken = Join(emitter)

    def turn(item: Value | None = None) -> None:
        if item is not None and isinstance(node, ast.For):
            assign(emitter, scope, node.target, item)
        again = Join(emitter)
        scope.loops.append((broken, again))
        again.follow(partial(run, emitter, scope, node.body))
        scope.loops.pop()
        again.arrive()

    def whole_loop() -> None:
        if isinstance(node, ast.For):
            sequences.for_each(emitter, operators.iterable(emitter, evaluate(emitter, scope, node.iter)), turn)
        else:
            _repeat(emitter, partial(condition, emitter, scope, node.test), turn)
        run(emitter, scope, node.orelse)

    with emitter.at(node):
        broken.follow(whole_loop)
    broken.arrive()


def _repeat(emitter: Emitter, goes_on: Callable[[], object], turn: Callable[[], None]) -> None:
    done = Join(emitter)

    def tested_turn() -> None:
        emitter.branch(goes_on(), lambda: None, done.leave)  # type: ignore[arg-type]
        turn()

    done.follow(partial(emitter.loop, tested_turn, may_not_end=True))
    done.arrive()


def _attempt(emitter: Emitter, scope: CodeScope, node: ast.Try) -> None:
    """A `try`. An error that compiled code does not tell apart gives up, and so is handled by Python."""
    caught = [
        (constant(emitter, scope, each.type) if each.type else Exception, Join(emitter)) for each in node.handlers
    ]
    outer = emitter.handlers
    after = Join(emitter)

    def body() -> None:
        emitter.handlers = [*outer, *reversed(caught)]
        try:
            run(emitter, scope, node.body)
        finally:
            emitter.handlers = outer
        run(emitter, scope, node.orelse)

    def handle(handler: ast.ExceptHandler, raised: Join) -> None:
        raised.arrive()
        run(emitter, scope, handler.body)

    after.follow(body)
    for handler, (_, raised) in zip(node.handlers, caught, strict=True):
        after.follow(partial(handle, handler, raised))
    after.arrive()


def _match(emitter: Emitter, scope: CodeScope, subject: Value, cases: list[ast.match_case]) -> None:
    after = Join(emitter)

    def attempt(case: ast.match_case, missed: Join) -> None:
        _fit(emitter, scope, case.pattern, subject, missed)
        if case.guard:
            emitter.branch(condition(emitter, scope, case.guard), lambda: None, missed.leave)
        run(emitter, scope, case.body)

    def in_turn(rest: list[ast.match_case]) -> None:
        if rest:
            missed = Join(emitter)
            after.follow(partial(attempt, rest[0], missed))
            missed.arrive()
            in_turn(rest[1:])

    after.follow(partial(in_turn, cases))
    after.arrive()


def _fit(emitter: Emitter, scope: CodeScope, pattern: ast.pattern, subject: Value, missed: Join) -> None:
    """Go on where `subject` fits `pattern`, with its names bound; and elsewhere leave for `missed`."""

    def require(value: Value) -> None:
        emitter.branch(operators.test(emitter, value), lambda: None, missed.leave)

    match pattern:
        case ast.MatchValue(value):
            require(operators.compare(emitter, "==", subject, evaluate(emitter, scope, value)))
        case ast.MatchSingleton(value):
            require(operators.identical(emitter, subject, Const(value)))
        case ast.MatchAs(inner, name):
            if inner:
                _fit(emitter, scope, inner, subject, missed)
            if name:
                scope.write(emitter, name, subject)
        case ast.MatchOr([first, *others]):
            fitted, untried = Join(emitter), Join(emitter)
            fitted.follow(partial(_fit, emitter, scope, first, subject, untried if others else missed))
            if untried.edges:
                untried.arrive()
                fitted.follow(partial(_fit, emitter, scope, ast.MatchOr(others), subject, missed))
            fitted.arrive()
        case ast.MatchSequence(parts) if class_of(subject) in (tuple, list) and ast.MatchStar not in map(type, parts):
            require(operators.compare(emitter, "==", sequences.length_of(emitter, subject), Const(len(parts))))
            for place, part in enumerate(parts):
                _fit(emitter, scope, part, operators.subscript(emitter, subject, Const(place)), missed)
        case _:
            raise Unsupported(f"the pattern {ast.unparse(pattern)}")
