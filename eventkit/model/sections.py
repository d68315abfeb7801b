"""The tables of a view: how each is shown, and which names they may have."""

from collections.abc import Collection, Mapping, Sequence

import attrs

from eventkit.errors import InputError

Path = tuple[str, ...]
"""Where something stands in a result: a table and a subject, such as `("machines", "lathe")`, and so on if nested."""

END_TO_END = ", end to end"
_TAKEN = frozenset({
    "answers", "approximate", "beyond", "beyond_basis", "ceilings", "chain", "closed_classes", "confidence", "doubts",
    "effective", "error", "errors", "estimates", "events", "gradient", "guarantee", "intervals", "limits", "marginals",
    "mean", "method", "mixing", "n", "names", "notes", "observations", "outline", "parameter", "percentiles", "plan",
    "plot", "precision", "probabilities", "queues", "reached", "reliable", "rewards", "seed", "space",
    "save_report", "save_table",
    "state_probabilities", "states", "steps", "tables", "tails", "time_unit", "to_dict", "to_pandas", "unsolved",
    "value", "versus", "within",
})  # fmt: skip
"""The keys and members of the results that hold tables. A test keeps the list complete."""


@attrs.frozen
class Section:
    """How a table of a `View` is shown.

    Attributes
    ----------
    noun
        The word for one of its subjects, such as "machine". Within another table it is titled "job at machine".
    end_to_end
        Whether its subjects are journeys through those of the other tables. Their times and delays then come first.
    leading
        The measures that a precision applies to and that a summary shows, if no reward or measure is asked for.
    swept
        The measures that a sweep shows as well, unless they are 0 all along.
    """

    noun: str
    end_to_end: bool = attrs.field(default=False, kw_only=True)
    leading: Sequence[str] = attrs.field(default=("mean",), kw_only=True)
    swept: Sequence[str] = attrs.field(default=(), kw_only=True)

    @property
    def title(self) -> str:
        return self.noun + END_TO_END * self.end_to_end


def is_free(name: str) -> bool:
    """Whether a table may have this name."""
    return name not in _TAKEN and not name.startswith("_")


def sections_of(measures: Collection[Path], given: Mapping[str, Section]) -> dict[str, Section]:
    """A section for each table in the paths of `measures`, and first those `given`. Raises `InputError` for a clash."""
    for path in measures:
        is_text = isinstance(path, tuple) and all(isinstance(step, str) for step in path)
        if not is_text or len(path) < 3 or len(path) % 2 == 0:
            raise InputError(f"a path must name a table, a subject and a measure, and {path!r} does not")
        if any(path[:end] in measures for end in range(3, len(path), 2)):
            raise InputError(f"the path {path!r} leads through another measure")
    sections = dict(given) | {path[0]: given.get(path[0], Section(path[0])) for path in measures}
    titles = ["reward"]
    for name, section in sections.items():
        if not (name and is_free(name)) or "." in name:
            raise InputError(
                f"a view cannot have a table {name!r}: it must be no key or member of a result, have no full stop, and "
                "not begin with an underscore"
            )
        if section.title in titles:
            raise InputError(f"the table {name!r} has the title of another, {section.title!r}; give it its own noun")
        titles.append(section.title)
    return sections


def leads(path: Path, sections: Mapping[str, Section]) -> bool:
    """Whether the measure at `path` is one that its table leads with."""
    return len(path) == 3 and path[0] in sections and path[-1] in sections[path[0]].leading
