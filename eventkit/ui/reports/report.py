"""A report: one page of HTML that needs no network and no script."""

from collections.abc import Sequence
from typing import Any

import jinja2

from eventkit.support.figures import printable
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.page import styles
from eventkit.ui.reports.accounts import account_of
from eventkit.ui.reports.asking import Asking
from eventkit.ui.reports.grounds import grounds_of
from eventkit.ui.reports.subject import subject_of
from eventkit.version import __version__


def report_of(results: Sequence[Any], asking: Asking) -> list[bytes]:
    """The report of the first of `results`, to which any others add their answers, plots and tables."""
    accounts = [account_of(result, asking) for result in results]
    first = accounts[0]
    parts = [each for account in accounts for each in account.results]
    model, remark = first.model()
    subject = None if model is None else subject_of(model, remark)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("report.html").render(
        title=(subject.name if subject else page_of(results[0]).name()) or "A model",
        verdicts=first.verdicts(),
        answers=[answer for account in accounts for answer in account.answers()],
        charts=[chart for account in accounts for chart in account.plots()],
        tables=[grid for account in accounts for grid in account.tables()],
        grounds=grounds_of(parts, results, first.reading.confidence),
        method=page_of(results[0]).heading(),
        subject=subject,
        asking=asking,
        shared_styles=styles(),
        version=__version__,
    )
    return [html.encode(errors="backslashreplace")]


def _shown(value: Any) -> Any:
    """Plain text with escapes for its control characters. What is already markup stays as it is."""
    return printable(value) if type(value) is str else value
