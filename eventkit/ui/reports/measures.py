"""Measures by their names in words, with their units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from eventkit.structure.measuring.measures import labels
from eventkit.structure.outline import Outline
from eventkit.ui.display.clock import limit

REWARDS = "The model's own measures"
"""The title of the table of rewards."""
AT_THE_END = "at the end"
ACCUMULATED = "accumulated"


@attrs.frozen
class NamedMeasure:
    """What a number stands for.

    Attributes
    ----------
    key, quantity
        The name that `--only` takes; and what was found of it, unless that is its plain value. They alone tell
        measures apart.
    table, subject, name
        The title of its table, and its place there, such as "Stations", "desk" and "mean wait".
    phrase
        All that for a sentence, such as "the mean wait at desk".
    unit, is_share
        Such as "min" or "per min", if the model has one; and whether it is a share or a probability.
    """

    key: str
    quantity: str = ""
    table: str = attrs.field(default="", kw_only=True, eq=False)
    subject: str = attrs.field(default="", kw_only=True, eq=False)
    name: str = attrs.field(default="", kw_only=True, eq=False)
    phrase: str = attrs.field(default="", kw_only=True, eq=False)
    unit: str = attrs.field(default="", kw_only=True, eq=False)
    is_share: bool = attrs.field(default=False, kw_only=True, eq=False)

    @property
    def label(self) -> str:
        """The phrase, for a heading."""
        return self.phrase.removeprefix("the ").removesuffix(",")


class _Words(NamedTuple):
    name: str
    dimension: str = ""
    """"share", "time" or "rate"; or none, for a count."""


_WORDS = {
    "mean": _Words("mean number present"),
    "waiting": _Words("mean number waiting"),
    "utilisation": _Words("share of servers busy", "share"),
    "blocked": _Words("share of servers blocked", "share"),
    "down": _Words("share of servers broken down", "share"),
    "throughput": _Words("throughput", "rate"),
    "time": _Words("mean time spent", "time"),
    "wait": _Words("mean wait", "time"),
    "response": _Words("mean time waiting and in service", "time"),
    "loss": _Words("share who are lost", "share"),
    "abandoned": _Words("share who give up", "share"),
    "empty": _Words("chance of being empty", "share"),
    "full": _Words("chance of being full", "share"),
    "hitting_time": _Words("mean time until it happens", "time"),
}
_OF_EVENTS = {
    "rate": _Words("rate", "rate"),
    "carried": _Words("rate of those who get through", "rate"),
    "loss": _Words("share who find no room", "share"),
}
_OF_VARIABLES = {
    "mean": _Words("mean value"),
    "empty": _Words("chance of the least value", "share"),
    "full": _Words("chance of the greatest value", "share"),
}
_TIMES = {
    "wait": ("the wait", "share who wait at most"),
    "response": ("the time waiting and in service", "share who are done within"),
    "time": ("the time spent", "share who leave within"),
    "hitting_time": ("the time until it happens", "chance that it happens within"),
}
"""Of each time, the words for its percentiles and for its share within a limit."""
_OF_A_TIME = re.compile(rf"(?P<time>{'|'.join(_TIMES)})_(?:p(?P<percent>[\d.]+)|within(?:_(?P<limit>\d+))?)")
_ORDINALS = {"1": "st", "2": "nd", "3": "rd"}


class Namer:
    """Names the measures of a model with this `outline`, where shares were asked for `within` these limits."""

    def __init__(self, outline: Outline, within: Sequence[float] = ()) -> None:
        self._outline = outline
        self._within = within
        self._labels = labels(outline.space)
        self._of_states = {f"P({state})" for state in outline.space.state_names or ()}

    def reward(self, name: str, quantity: str = "") -> NamedMeasure:
        is_condition = name in self._outline.conditions
        holds = f"the state is “{name[2:-1]}”" if name in self._of_states else f"“{name}” holds"
        if quantity == ACCUMULATED:
            phrase = f"the total time for which {holds}" if is_condition else f"the total of “{name}” over time"
            unit = self._unit("time") if is_condition else ""
            return NamedMeasure(
                name, quantity, table=REWARDS, subject=name, name="total over time", phrase=phrase, unit=unit
            )
        if quantity == AT_THE_END:
            phrase = f"the chance that {holds}" if is_condition else f"the mean of “{name}”"
        else:
            phrase = f"the share of the time that {holds}" if is_condition else f"the mean of “{name}”"
        heading = f"mean {quantity}".strip()
        phrase = f"{phrase} {quantity}".strip()
        return NamedMeasure(
            name, quantity, table=REWARDS, subject=name, name=heading, phrase=phrase, is_share=is_condition
        )

    def queue(self, queue: str, measure: str, quantity: str = "") -> NamedMeasure:
        subject = self._labels.get(queue, queue)
        title = f"{self._outline.noun.capitalize()}s {quantity}".strip()
        if self._outline.holds_queues:
            words, place = self._words(measure), f"at {subject}"
        else:
            words, place = _OF_VARIABLES.get(measure) or self._words(measure), f"of {subject}"
        return self._measure(NamedMeasure(f"{queue}.{measure}", quantity), title, subject, words, f"{place} {quantity}")

    def event(self, event: str, measure: str) -> NamedMeasure:
        words = _OF_EVENTS.get(measure) or self._words(measure)
        return self._measure(NamedMeasure(f"{event}.{measure}"), "Events", event, words, f"for the event “{event}”")

    def of_view(self, path: Sequence[str]) -> NamedMeasure:
        """The measure at `path` in the tables of the model's view."""
        sections = [self._outline.section(table) for table in path[:-1:2]]
        subject = " at ".join(path[1::2])
        title = "By " + " and ".join(section.noun for section in sections)
        bare, words = NamedMeasure(".".join(path)), self._words(path[-1])
        if len(sections) > 1:
            place = " ".join(f"at {each}" for each in path[3::2])
        elif sections[0].end_to_end:
            title, place = f"{title}, end to end", "(end to end)"
        else:
            return self._measure(bare, title, subject, words, f"at {subject}")
        whose = f"{sections[0].noun} “{path[1]}”"
        if words.name.startswith("share who"):
            phrase = f"the share of {whose}{words.name.removeprefix('share')} {place}"
        else:
            phrase = f"the {words.name} {place} for {whose}"
        return attrs.evolve(self._measure(bare, title, subject, words, place), phrase=phrase)

    def of_hits(self, key: str) -> NamedMeasure:
        words = _Words("chance that it happens", "share") if key == "probability" else self._words(key)
        return self._measure(NamedMeasure(key), "Whether and when it happens", "", words, "")

    def state(self, name: str, quantity: str = "") -> NamedMeasure:
        words = _Words("probability", "share")
        title = f"States {quantity}".strip()
        return self._measure(
            NamedMeasure(f"P({name})", quantity), title, name, words, f"of the state “{name}” {quantity}"
        )

    def _measure(self, bare: NamedMeasure, table: str, subject: str, words: _Words, place: str) -> NamedMeasure:
        return attrs.evolve(
            bare,
            table=table,
            subject=subject,
            name=words.name,
            phrase=f"the {words.name} {place}".strip(),
            unit=self._unit(words.dimension),
            is_share=words.dimension == "share",
        )

    def _unit(self, dimension: str) -> str:
        unit = self._outline.time_unit
        return {"time": unit, "rate": f"per {unit}"}.get(dimension, "") if unit else ""

    def _words(self, measure: str) -> _Words:
        timed = _OF_A_TIME.fullmatch(measure)
        if not timed:
            return _WORDS.get(measure) or _Words(measure.replace("_", " "))
        time, share = _TIMES[timed["time"]]
        if timed["percent"]:
            return _Words(f"{_ordinal(timed['percent'])} percentile of {time}", "time")
        place = int(timed["limit"] or 1) - 1
        within = limit(self._within[place], self._outline.time_unit) if place < len(self._within) else "the limit"
        return _Words(f"{share} {within}", "share")


def plain_measure(key: str, table: str = "", phrase: str = "", quantity: str = "") -> NamedMeasure:
    """A measure of which nothing is known but its name."""
    return NamedMeasure(key, quantity, table=table, subject=key, name="value", phrase=phrase or f"“{key}”")


def derivative(measure: NamedMeasure, parameter: str) -> NamedMeasure:
    return attrs.evolve(
        measure,
        quantity=f"derivative by {parameter}",
        table=f"{measure.table}: change for each unit of {parameter}",
        phrase=f"the change in {measure.phrase} for each unit of {parameter}",
        is_share=False,
    )


def _ordinal(number: str) -> str:
    is_teen = number[-2:-1] == "1"
    return number + ("th" if is_teen else _ORDINALS.get(number[-1], "th"))
