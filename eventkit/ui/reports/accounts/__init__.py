"""The answer, the plots and the tables of a report. There is an `Account` for each shape of result."""

from typing import Any

from eventkit.analysis.optimum import Optimum
from eventkit.analysis.sweep import Sweep
from eventkit.ui.reports.accounts.chosen import OptimumAccount
from eventkit.ui.reports.accounts.compared import ComparisonAccount
from eventkit.ui.reports.accounts.single import Account
from eventkit.ui.reports.accounts.swept import SweepAccount
from eventkit.ui.reports.asking import Asking


def account_of(result: Any, asking: Asking) -> Account:
    if isinstance(result, Sweep):
        return SweepAccount(result, asking)
    if isinstance(result, Optimum):
        return OptimumAccount(result, asking)
    if getattr(result, "versus", ()):
        return ComparisonAccount(result, asking)
    return Account(result, asking)
