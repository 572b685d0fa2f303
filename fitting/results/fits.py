"""Put each form through the same fit, cross-validation and bootstrap."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from damping import Form
from damping.core.errors import InputError
from damping.core.parallel import thread_count
from damping.core.processes import shared_jobs
from damping.forms import is_built_in
from damping.forms.base import SmoothForm
from fitting.results.entry import Entry
from fitting.scoring.fit_data import FitData
from fitting.solvers.registry import solver_for
from fitting.solvers.settings import Settings
from fitting.validation.resampling import Bootstrap, out_of_fold
from fitting.validation.scheme import VALIDATIONS, ValidationScheme

_WITHOUT_A_GRID, _LIKE_A_REGRESSION = 4, 10  # these only order the work


@dataclass(frozen=True, slots=True, eq=False)
class ValidatedFits:
    """Makes the entries of fresh fits."""

    data: FitData
    settings: Settings
    scheme: ValidationScheme
    bootstrap: Bootstrap | None

    @contextmanager
    def started(
        self, forms: Sequence[Form]
    ) -> Iterator[Callable[[], tuple[list[Entry], list[str]]]]:
        """Begin on any spare cores, and yield a function that completes the work.

        It returns the fits, and why any others failed. It raises `InputError` if all did.
        """
        # A user's own function may keep notes, or call a library that does not survive a fork.
        is_shared = self.data.is_large and not self.data.is_huge and all(map(is_built_in, forms))
        n_copies = min(len(forms), thread_count()) - 1 if is_shared else 0
        queue = _queue(forms) if n_copies else forms
        jobs = [partial(self._attempt, form) for form in queue]
        with shared_jobs(jobs, n_copies, sum(not _length(form) for form in queue)) as finish:
            yield lambda: _fits_and_failures(forms, dict(zip(queue, finish(), strict=True)))

    def _attempt(self, form: Form) -> Entry | str:
        try:
            return self._fit(form)
        except InputError as error:
            return str(error)

    def _fit(self, form: Form) -> Entry:
        solver, train = solver_for(self.data, form, self.settings), self.scheme.split.train
        solution = solver.solve(train)
        corrected = solver.corrected(solution)
        warnings = solver.warnings(solution, train, corrected)
        predicted = {}
        for subset, folds in self.scheme.folds.items():
            predicted[subset], failed = out_of_fold(solver, folds)
            if failed:
                warnings.append(f"{failed} of the {VALIDATIONS[subset]} fits did not converge")
        bootstrap = self.bootstrap
        intervals, notes = bootstrap.parameters(solver, solution, train) if bootstrap else ({}, [])
        return Entry(
            name=solution.parameter_set.name,
            kind="fitted",
            corrected=corrected,
            parameter_set=solution.parameter_set,
            free=solver.free,
            intervals=intervals,
            predicted=predicted,
            warnings=(*warnings, *notes),
            seen=train,
        )


def _length(form: Form) -> int:
    """Estimate how long a fit takes, as a count of nonlinear parameters. Zero is over at once."""
    if form.solver != "general":
        return _LIKE_A_REGRESSION
    count = sum(p.fitted and not p.linear for p in form.parameters.values())
    return count if isinstance(form, SmoothForm) else _WITHOUT_A_GRID * count


def _queue(forms: Sequence[Form]) -> list[Form]:
    """Order forms for work from both ends: long fits at the ends, and the shortest after all.

    The forms of ρ alone share one factorisation, so they take one end, and stay in one process.
    """
    rising = sorted(filter(_length, forms), key=_length)
    of_rho = [form for form in rising if isinstance(form, SmoothForm) and form.rho_only]
    others = [form for form in rising if form not in of_rho]
    return [*reversed(of_rho), *others, *(form for form in forms if not _length(form))]


def _fits_and_failures(
    forms: Sequence[Form], outcomes: Mapping[Form, Entry | str]
) -> tuple[list[Entry], list[str]]:
    failures = {form.name: why for form in forms if isinstance(why := outcomes[form], str)}
    if len(failures) == len(forms):
        raise InputError("\n".join(dict.fromkeys(failures.values())))
    fits = [fit for form in forms if isinstance(fit := outcomes[form], Entry)]
    return fits, [f"{name} was not fitted. {reason}" for name, reason in failures.items()]
