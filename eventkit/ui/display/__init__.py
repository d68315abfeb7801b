"""How results and models look: as a line, as HTML, as a data frame and as a picture.

`pages/` has a class for each kind of result. The methods of `Result` come here by name when they are called, so
nothing below this folder imports it. pandas and matplotlib are imported only by those who ask for them.
"""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eventkit.support.results import Result


def save_plot(result: "Result", path: Path, title: str) -> None:
    """Write the picture of `result` to a file, as `--plot` does."""
    from eventkit.ui.display.pages import page_of
    from eventkit.ui.display.plots import Canvas

    page_of(result).draw(Canvas(path), title)
