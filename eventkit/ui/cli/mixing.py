"""The tables of `solve --mixing`."""

from eventkit.analysis.exact.mixing import Mixing
from eventkit.ui.cli import output
from eventkit.ui.display.pages.mixing import MixingPage


def show(result: Mixing) -> None:
    """Print the tables of `result`, and why any figure is absent."""
    page = MixingPage(result)
    output.say(f"{page.title()}\n")
    output.page(page)
