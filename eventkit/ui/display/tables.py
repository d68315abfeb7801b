"""Tables of text, which a terminal prints and a notebook shows as HTML."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from eventkit.errors import listing

if TYPE_CHECKING:
    from eventkit.support.results import Guaranteed


class TextTable(NamedTuple):
    """Cells under a `header`. The first `text_columns` hold words, and the others numbers. A row may be short."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    @classmethod
    def of(cls, title: str, rows: Mapping[str, Mapping[str, str]]) -> "TextTable":
        """A row for each subject, and a column for each name that any of them has."""
        names = list(dict.fromkeys(name for row in rows.values() for name in row))
        cells = [(subject, *(row.get(name, "") for name in names)) for subject, row in rows.items()]
        return cls((title, *names), cells)


class LongTable(TextTable):
    """A table that a notebook shows whole, however many rows it has."""


def caveat(result: "Guaranteed") -> str:
    """The words that a heading adds, in brackets, for a result that is less than exact; or none."""
    remarks = []
    if result.guarantee in ("unbiased", "approximate"):
        remarks.append(str(result.guarantee))
    if result.ceilings is not None:
        chance = "a chance" if result.beyond_basis == "proved" else "an estimated chance"
        beyond = "" if result.beyond is None else f", with {chance} of {result.beyond:.1g} beyond"
        remarks.append(f"truncated at {_ceilings(result.ceilings)}{beyond}")
    return f" ({'; '.join(remarks)})" if remarks else ""


def _ceilings(ceilings: Mapping[str, int]) -> str:
    """The ceiling of each queue, and the range of those of each family."""
    families: dict[str, list[int]] = {}
    for queue, ceiling in ceilings.items():
        families.setdefault(queue.partition("[")[0], []).append(ceiling)
    return listing(
        f"{name} = " + " to ".join(f"{end:,}" for end in sorted({min(heights), max(heights)}))
        for name, heights in families.items()
    )
