"""The forms in which a model can be run: as a chain, or as a back end has it. Nothing is built to choose between them.

A model that has both may say by `chain_obstacle` why it is no chain, and by `chain_cost` what that would cost: the
seconds to build it, and the nanoseconds for each service.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError
from eventkit.forward.runs import AUTO, BUILT_IN
from eventkit.kernel.chain import FullChain, full_chain
from eventkit.kernel.stepper import Backend, full_backend
from eventkit.model.loading.source import registry_of
from eventkit.statistics.sequential import roughly
from eventkit.structure.structure import structure_of
from eventkit.support import costs

_NANOSECONDS = 1e9
_USUAL_SERVICES = 3e6
_USUAL_PRECISION = 0.01
"""A typical question takes so many services, at this precision."""


class ModelForm(NamedTuple):
    """A `model`, and the `backend` that is wanted for it."""

    model: Any
    backend: str | Backend

    @property
    def chain(self) -> FullChain:
        """The model with every member. That may build its chain, or say why there is none."""
        return as_chain(self.model)


class Forms(NamedTuple):
    """The forms to try, in `order`. If a chain is not among them although none was named, `why_no_chain` says why."""

    order: list[ModelForm]
    why_no_chain: str | None = None

    def paired(self) -> "Forms":
        """The forms for a design that is held against others. A chain serves only if nothing else does."""
        if len(self.order) == 1:
            return self
        return Forms(self.order[1:], "it keeps the randomness of several designs less well in step")


def forms_of(model: Any, wanted: str | Backend, needs_chain: bool = False, precision: float | None = None) -> Forms:
    """The forms of `model` for the back end that is `wanted`, and for a question at this `precision`.

    By default a chain comes first, since only it can give exact samples; unless it costs over ten times as much.
    """
    registry = registry_of(model)
    if wanted != AUTO:
        backend = registry.find("back end", wanted)() if isinstance(wanted, str) else wanted
        form = full_backend(backend).form(model)
        return Forms([ModelForm(model if form is None else full_chain(form), wanted)])
    as_given = ModelForm(model, AUTO)
    kinds = {} if needs_chain else registry.classes("back end")
    found = ((name, full_backend(kind()).form(model)) for name, kind in kinds.items() if name != BUILT_IN)
    others = [ModelForm(full_chain(form), name) for name, form in found if form is not None]
    if not others:
        return Forms([as_given])
    why_no_chain = getattr(model, "chain_obstacle", None) or _too_costly(model, precision)
    return Forms(others, why_no_chain) if why_no_chain else Forms([ModelForm(model, BUILT_IN), *others])


def first_that_serves(forms: Forms, follows: bool = False) -> tuple[FullChain, str | Backend]:
    """The model in the first form that can be built, with its back end. If it can, it `follows` customers."""
    *earlier, last = forms.order
    for form in earlier:
        with suppress(InputError):
            chain = form.chain
            structure_of(chain)  # which traces its events
            if not follows or times_its_customers(chain):
                return chain, form.backend
    return last.chain, last.backend


def times_its_customers(chain: FullChain) -> bool:
    """Whether it can give every measure of the customers who come in a given time."""
    view = chain.view
    return view is None or (view.customers is not None and not any(each.resumes for each in view.measures.values()))


def _too_costly(model: Any, precision: float | None) -> str | None:
    seconds, service = getattr(model, "chain_cost", (0, 0))
    if seconds == math.inf:
        return "no chain of it has a long run"
    services = _USUAL_SERVICES * (_USUAL_PRECISION / (precision or _USUAL_PRECISION)) ** 2
    ratio = (seconds * _NANOSECONDS + services * service) / (costs.OWN_FORM + services * costs.OWN_SERVICE)
    return f"it would take about {roughly(ratio)} times as long" if ratio > costs.WORTH_A_GUARANTEE else None
