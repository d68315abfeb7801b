"""`--table FILE.csv` and `--report FILE.html`."""

import os
from pathlib import Path
from typing import Any

import typer

from eventkit.model.loading.text import note_read
from eventkit.ui.reports import files

_WRITTEN = {"table_file": "--table", "report_file": "--report", "plot": "--plot", "out": "--out"}
"""The parameters of commands that name a file to write, with their flags."""


class Saver:
    """The files that the command of this `context` is to write about `model`."""

    def __init__(self, context: typer.Context, model: object) -> None:
        self._context = context
        self._model = model
        given = {flag: context.params.get(name) for name, flag in _WRITTEN.items()}
        self._paths = {flag: Path(name) for flag, name in given.items() if name is not None}
        for design in filter(os.path.isfile, context.params.get("versus") or ()):
            note_read(design)  # as it will be
        self._check()

    def save(self, *results: Any) -> None:
        """Write the files of the first of `results`. Any others are further answers about the same model."""
        from eventkit.ui.reports.asking import from_command
        from eventkit.ui.reports.table import table_of

        self._check()  # the work may have read more files, and made the others
        if "--table" in self._paths:
            files.write(self._paths["--table"], table_of(results))
        if "--report" in self._paths:
            from eventkit.ui.reports.report import report_of

            seeds = [each.seed for each in results if getattr(each, "seed", None) is not None]
            asking = from_command(self._context.obj, self._context.params, self._model, seeds[0] if seeds else None)
            files.write(self._paths["--report"], report_of(results, asking))

    def _check(self) -> None:
        files.require_distinct(self._paths)
        for flag, kind in (("--table", files.TABLE), ("--report", files.REPORT)):
            if flag in self._paths:
                files.checked(self._paths[flag], kind)
