"""`eventkit check`."""

from typing import TYPE_CHECKING

import typer

from eventkit.ui.cli import options, output

if TYPE_CHECKING:
    pass


def command(
    path: options.ModelFile,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Check each event against its contract, and look for deadlock and closed populations."""
    from eventkit.analysis.checking.check import check
    from eventkit.ui.display.pages.checks import ReportPage

    report = check(options.load(path, settings, plugins), seed=seed)
    if as_json:
        output.print_json(report)
    else:
        page = ReportPage(report)
        output.say(f"{page.title()}\n")
        output.page(page)
    if not report.ok:
        raise typer.Exit(1)
