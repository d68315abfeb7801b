"""The grammar of the PRISM language, as its manual gives it, and messages for what does not fit."""

from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from eventkit import InputError
from eventkit_prism import limits, syntax
from eventkit_prism.syntax import Applied, Chain, Expression, Name, Value

_GRAMMAR = r"""
file: _declaration*
_declaration: model_type | constant | formula | label | "global" variable | module | copy | rewards | initial

!model_type: "ctmc" | "stochastic" | "dtmc" | "probabilistic"
constant: constant_type name ["=" expression] ";"
!constant_type: "const" ("int" | "double" | "bool" | "rate" | "prob")? | "rate" | "prob"
formula: "formula" name "=" expression ";"
label: "label" quoted "=" expression ";"
initial: INIT expression "endinit"

module: "module" name (variable | command)* "endmodule"
copy: "module" name "=" name "[" renaming ("," renaming)* "]" "endmodule"
renaming: name "=" name
variable: name ":" (bounds | scalar) [INIT expression] ";"
bounds: "[" expression ".." expression "]"
!scalar: "bool" | "int"
command: action expression "->" (certain | update ("+" update)*) ";"
!action: "[" [NAME] "]"
certain: assignments
update: expression ":" assignments
assignments: "true" | assignment ("&" assignment)*
assignment: "(" PRIMED "=" expression ")"

rewards: REWARDS [quoted] reward_item* "endrewards"
reward_item: [action] expression ":" expression ";"

?expression: implication | implication "?" implication ":" expression -> choice
!?implication: equivalence | equivalence "=>" equivalence -> chain
!?equivalence: disjunction | disjunction ("<=>" disjunction)+ -> chain
!?disjunction: conjunction | conjunction ("|" conjunction)+ -> chain
!?conjunction: negation | negation ("&" negation)+ -> chain
!?negation: equality | "!" negation -> prefixed
!?equality: relation | relation (("=" | "!=") relation)+ -> chain
!?relation: sum | sum (("<" | "<=" | ">" | ">=") sum)+ -> chain
!?sum: product | product (("+" | "-") product)+ -> chain
!?product: factor | factor (("*" | "/") factor)+ -> chain
!?factor: signed | atom "^" signed -> chain
!?signed: atom | "-" signed -> prefixed
?atom: name | integer | double | truth | call | "(" expression ")"
call: name "(" expression ("," expression)* ")"
name: NAME
quoted: QUOTED
integer: INTEGER
double: DOUBLE
!truth: "true" | "false"

INIT: "init"
REWARDS: "rewards"
PRIMED.2: /[A-Za-z_][A-Za-z0-9_]*[ \t]*'/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
QUOTED: /"[^"\n]*"/
DOUBLE.2: /[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+/
INTEGER: /[0-9]+/
%ignore /\s+/
%ignore /\/\/[^\n]*/
"""

_NONDETERMINISTIC = "is nondeterministic, and only a ctmc or a dtmc can be read"
_TIMED = "belongs to timed automata, and only a ctmc or a dtmc can be read"
_UNSUPPORTED = {
    **dict.fromkeys(
        ("mdp", "nondeterministic", "ctmdp", "pomdp", "ma", "lts", "smg", "csg", "stpg", "imdp", "idtmc"),
        f"is a type of model that {_NONDETERMINISTIC}",
    ),
    **dict.fromkeys(("pta", "popta", "tptg", "clock", "invariant"), _TIMED),
    **dict.fromkeys(("observable", "observables", "player"), f"belongs to a model that {_NONDETERMINISTIC}"),
    "system": "is not supported; modules run in parallel, and synchronise on all the actions that they share",
}
_SHOWN_CHARACTERS = 40
_SHOWN_CHOICES = 6
_TOKENS = {"NAME": "a name", "PRIMED": "a name with a prime, as in x'", "QUOTED": "a name in quotes", "$END": "the end"}
_INTEGER_DIGITS = len(str(limits.INTEGER))


def parse_file(text: str) -> list[syntax.Declaration]:
    if len(text) > limits.CHARACTERS:
        raise InputError(f"a PRISM file may have at most {limits.CHARACTERS:,} characters")
    try:
        return _parse(text, "file")
    except UnexpectedCharacters as error:
        raise InputError(f"line {error.line}: the character {error.char!r} has no meaning here") from None
    except UnexpectedToken as error:
        raise _misfit(error, text) from None


def parse_expression(text: str) -> Expression:
    try:
        return _parse(text, "expression")
    except (UnexpectedCharacters, UnexpectedToken):
        raise InputError(
            f"cannot read {text[:_SHOWN_CHARACTERS]!r} as a number, true, false or an expression"
        ) from None


def parse_with_labels(text: str, start: str, line: int) -> Any:
    """Some declarations or an expression from a `line` of properties. A label is a name there, with its quotes."""
    text = "\n" * (line - 1) + text
    parser: Any = _parser().parse_interactive(start=start)
    last = None
    try:
        for token in _parser().lex(text):
            is_used = token.type == "QUOTED" and last != "label"
            parser.feed_token(token.update(type="NAME") if is_used else token)
            last = token
        return parser.feed_eof(last)
    except UnexpectedCharacters as error:
        raise InputError(f"line {line}: the character {error.char!r} has no meaning here") from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise InputError(f"line {line}: {text.strip()[-_SHOWN_CHARACTERS:]!r} ends too soon") from None
        raise _misfit(error, text) from None


def _parse(text: str, start: str) -> Any:
    return _parser().parse(text, start=start)


@cache
def _parser() -> Lark:
    """The parser. It builds records as it goes, with no recursion, so any nesting is safe here."""
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", start=["file", "expression"], transformer=_Records())


def _misfit(error: UnexpectedToken, text: str) -> InputError:
    token = error.token
    if token.type == "$END":
        return InputError(f"line {token.line or 1}: the file ends too soon{_expectation(error)}")
    before = text[: token.start_pos].rstrip()
    for word in (token.value, *before[-_SHOWN_CHARACTERS:].split()[-1:]):
        if word in _UNSUPPORTED:
            return InputError(f"line {token.line}: {word!r} {_UNSUPPORTED[word]}")
    if token.value == "[" and before.endswith(("->", "+")):
        cause = "an interval of probabilities is not supported"
    elif token.value == "^" or (token.value == "=>" and "MORETHAN" not in error.expected):
        cause = f"write parentheses around the operands of {token.value!r}, as tools differ on how it groups"
    elif token.type == "QUOTED" and "NAME" in error.expected:
        cause = f"the label {token.value[:_SHOWN_CHARACTERS]} cannot stand in an expression; use a formula"
    else:
        cause = f"{token.value[:_SHOWN_CHARACTERS]!r} does not fit here{_expectation(error)}"
    return InputError(f"line {token.line}: {cause}")


def _expectation(error: UnexpectedToken) -> str:
    accepted = error.expected
    if "SEMICOLON" in accepted:
        return "; is a ';' missing before it?" if error.token.type != "$END" else "; expected ';'"
    if "INTEGER" in accepted:
        return "; expected an expression"
    spellings = {each.name: repr(each.pattern.value) for each in _parser().terminals} | _TOKENS
    choices = sorted(spellings[name] for name in accepted if name in spellings)
    return f"; expected {' or '.join(choices)}" if len(choices) <= _SHOWN_CHOICES else ""


def _line(token: Token) -> int:
    return token.line or 1


@v_args(inline=True)
class _Records(Transformer[Token, Any]):
    """A method for each rule, which takes its parts."""

    def file(self, *declarations: syntax.Declaration) -> list[syntax.Declaration]:
        return list(declarations)

    def model_type(self, word: Token) -> syntax.ModelType:
        return syntax.ModelType(_line(word), discrete=word in ("dtmc", "probabilistic"))

    def constant(self, kind: syntax.Type, name: Name, value: Expression | None) -> syntax.Constant:
        return syntax.Constant(name, kind, value)

    def constant_type(self, *words: Token) -> str:
        return {"const": "int", "int": "int", "bool": "bool"}.get(words[-1], "double")

    def formula(self, name: Name, value: Expression) -> syntax.Formula:
        return syntax.Formula(name, value)

    def label(self, name: Name, value: Expression) -> syntax.Label:
        return syntax.Label(name, value)

    def initial(self, word: Token, condition: Expression) -> syntax.Initial:
        return syntax.Initial(_line(word), condition)

    def module(self, name: Name, *parts: syntax.Variable | syntax.Command) -> syntax.Module:
        variables = tuple(part for part in parts if isinstance(part, syntax.Variable))
        commands = tuple(part for part in parts if isinstance(part, syntax.Command))
        return syntax.Module(name, variables, commands)

    def copy(self, name: Name, original: Name, *pairs: tuple[Name, Name]) -> syntax.Copy:
        return syntax.Copy(name, original, pairs)

    def renaming(self, old: Name, new: Name) -> tuple[Name, Name]:
        return old, new

    def variable(self, name: Name, domain: Any, _init: Token | None, initial: Expression | None) -> syntax.Variable:
        kind, bounds = domain
        return syntax.Variable(name, kind, bounds, initial)

    def bounds(self, low: Expression, high: Expression) -> tuple[str, tuple[Expression, Expression]]:
        return "int", (low, high)

    def scalar(self, word: Token) -> tuple[str, None]:
        return str(word), None

    def command(self, action: Name, guard: Expression, *updates: syntax.Update) -> syntax.Command:
        return syntax.Command(action.line, action.text, guard, updates)

    def action(self, bracket: Token, name: Token | None, _closing: Token) -> Name:
        return Name(_line(bracket), str(name or ""))

    def certain(self, assignments: Any) -> syntax.Update:
        return syntax.Update(None, assignments)

    def update(self, weight: Expression, assignments: Any) -> syntax.Update:
        return syntax.Update(weight, assignments)

    def assignments(self, *pairs: tuple[Name, Expression]) -> tuple[tuple[Name, Expression], ...]:
        return pairs

    def assignment(self, primed: Token, value: Expression) -> tuple[Name, Expression]:
        return Name(_line(primed), primed.rstrip("' \t")), value

    def rewards(self, word: Token, name: Name | None, *items: syntax.RewardItem) -> syntax.Rewards:
        return syntax.Rewards(name or Name(_line(word), ""), items)

    def reward_item(self, action: Name | None, guard: Expression, value: Expression) -> syntax.RewardItem:
        return syntax.RewardItem(guard.line, None if action is None else action.text, guard, value)

    def choice(self, test: Expression, then: Expression, otherwise: Expression) -> Applied:
        return Applied(test.line, "?", (test, then, otherwise))

    def chain(self, *parts: Any) -> Chain:
        return Chain(parts[0].line, tuple(map(str, parts[1::2])), parts[::2])

    def prefixed(self, sign: Token, operand: Expression) -> Applied:
        return Applied(_line(sign), str(sign), (operand,))

    def call(self, function: Name, *operands: Expression) -> Applied:
        if function.text == "func" and isinstance(operands[0], Name):
            return Applied(function.line, operands[0].text, operands[1:])
        return Applied(function.line, function.text, operands)

    def name(self, token: Token) -> Name:
        return Name(_line(token), str(token))

    def quoted(self, token: Token) -> Name:
        return Name(_line(token), token[1:-1])

    def integer(self, token: Token) -> Value:
        if len(token) > _INTEGER_DIGITS or int(token) > limits.INTEGER:
            raise InputError(f"line {token.line}: an integer may be at most {limits.INTEGER:,}")
        return Value(_line(token), int(token), "int")

    def double(self, token: Token) -> Value:
        return Value(_line(token), float(token), "double")

    def truth(self, token: Token) -> Value:
        return Value(_line(token), token == "true", "bool")
