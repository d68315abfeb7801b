"""What `help` and an editor show of the public names."""

import ast
import inspect
import re
import types
import typing

import pytest

import eventkit
import eventkit.extension
from eventkit.analysis.estimating.methods import eventkit_estimators
from eventkit.forward import integrals

FUNCTIONS = {
    name: value
    for module in (eventkit, eventkit.extension)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name))
}
NEVER_RAISE = {"jit", "kept_loop", "maximum", "minimum", "never", "mix", "unknown", "where", "words"}
NEVER_RAISE |= {"draw_time_in_python", "has_same_shape", "heavy_tail", "residual", "salt"}
NOT_QUESTIONS = {"convert", "load", "maximum", "minimum", "pick", "runs", "where"}


def sections(function):
    """The text under each heading of a docstring."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_arguments_its_result_and_its_errors(name):
    found = sections(FUNCTIONS[name])
    entries = re.findall(r"^(\S[^:\n]*).*\n {4}\S", found["Parameters"], flags=re.MULTILINE)
    documented = [word.strip(" *") for entry in entries for word in entry.split(",")]
    assert sorted(documented) == sorted(inspect.signature(FUNCTIONS[name]).parameters)
    assert "Returns" in found
    assert ("Raises" in found) == (name not in NEVER_RAISE)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) & set(eventkit.__all__) - NOT_QUESTIONS))
def test_a_question_gives_an_exported_result(name):
    returned = typing.get_type_hints(FUNCTIONS[name])["return"]
    if typing.get_origin(returned) is list:
        (returned,) = typing.get_args(returned)
    for each in typing.get_args(returned) if isinstance(returned, types.UnionType) else [returned]:
        each = typing.get_origin(each) or each
        assert getattr(eventkit, each.__name__) is each and issubclass(each, eventkit.Result)


def test_type_checkers_see_the_names_that_load_lazily():
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(eventkit))) if isinstance(node, ast.ImportFrom)]
    exported = {alias.asname for node in imports for alias in node.names if alias.asname}
    assert exported == {*eventkit.__all__, "__version__"}


@pytest.mark.parametrize(
    ("function", "methods"), [("estimate", ["auto", *eventkit_estimators()]), ("simulate", integrals.METHODS)]
)
def test_the_type_of_a_method_lists_those_that_there_are(function, methods):
    hint = typing.get_type_hints(FUNCTIONS[function])["method"]
    names = hint if typing.get_origin(hint) is typing.Literal else typing.get_args(hint)[0]
    assert set(typing.get_args(names)) == set(methods)
