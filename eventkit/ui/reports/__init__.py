"""The files that a result is handed over in: a table of its values, and a report for people to read.

| file | job |
| --- | --- |
| `measures.py`, `wording.py` | What each measure is called in words, and how its values are written. |
| `readings.py`, `choices.py`, `designs.py` | Any result as values: by measure, by interval of time, and by design. |
| `table.py` | Those values as CSV. |
| `accounts/` | The answer, the plots and the tables of a report, for each shape of result. |
| `charts.py`, `grids.py` | The plots and the tables that those are made of. |
| `grounds.py`, `subject.py`, `asking.py` | Its other sections: the guarantee and the doubts, the model, the command. |
| `report.py`, `templates/` | The page. Only the template writes HTML. |
| `files.py` | Files that appear whole, and replace no input. |
"""

import os
from typing import Any

from eventkit.support.results import Result
from eventkit.ui.reports import files


def save_table(result: Result, path: str | os.PathLike[str]) -> None:
    from eventkit.ui.reports.table import table_of

    files.write(files.checked(path, files.TABLE), table_of([result]))


def save_report(result: Result, path: str | os.PathLike[str], model: Any) -> None:
    from eventkit.ui.reports.asking import from_python
    from eventkit.ui.reports.report import report_of

    files.write(files.checked(path, files.REPORT), report_of([result], from_python(result, model)))
