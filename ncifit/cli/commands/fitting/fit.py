"""``ncifit fit``: the main job."""

import shlex
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ncifit.cli.commands.fitting.startup import import_database, points_and_table
from ncifit.cli.options.expressions import bounded_values, chosen_points, fixed_values
from ncifit.cli.options.fit import (
    USUAL_FIT,
    USUAL_FOLDS,
    USUAL_SAVING,
    USUAL_VALIDATION,
    FitOptions,
    SaveOptions,
    ValidationOptions,
    as_words,
)
from ncifit.cli.options.ranking import (
    PLAIN_VIEW,
    ViewOptions,
    comma_separated,
    named_params,
)
from ncifit.cli.options.selection import ANY_LEVEL, DatabaseOption, SelectionOptions
from ncifit.cli.output.console import note
from ncifit.cli.output.saving import check_outputs, save_and_store

if TYPE_CHECKING:
    from pandas import DataFrame

    from dbtools import Database, Selection
    from fitting import Entry, Ranking

_REPORT_SAMPLES = 100


def fit(
    functional: str,
    /,
    *,
    options: FitOptions = USUAL_FIT,
    validation: ValidationOptions = USUAL_VALIDATION,
    saving: SaveOptions = USUAL_SAVING,
    view: ViewOptions = PLAIN_VIEW,
    selection: SelectionOptions = ANY_LEVEL,
    db: DatabaseOption = None,
) -> None:
    """Fit damping parameters, and say which correction to use.

    Example: `ncifit fit B3LYP --save fit.json --report report.html`

    The fits are ranked beside the published parameters on curves that they have not seen. With no
    selection, every dataset that has energies is used, except for the bundled rare-gas pairs in
    aug-cc-pVDZ.

    Args:
        functional: The functional to correct, such as B3LYP.
    """
    import_database()
    from dbtools import Database

    if validation.bootstrap is None and saving.report:
        note(f"Resampling {_REPORT_SAMPLES} times for the report's intervals (see --bootstrap).")
        validation = replace(validation, bootstrap=_REPORT_SAMPLES)
    with Database.open(db) as database:
        check_outputs(saving, options, database.location)
        if validation.train or validation.validate:
            points = selection.select(database)
            data = _divided(points, functional, validation, selection)
        else:
            points, table = points_and_table(database, functional, selection)
            data = _Data(points, table)
        # Only now, since these load SciPy, which the query need not wait for.
        from ncifit.cli.output.ranking import show
        from ncifit.cli.output.ranking_text import Context

        ranking = _compare(database, data, options, validation)
        words = ["ncifit", "fit", functional, *as_words(options), *as_words(validation)]
        words += as_words(_pinned(selection, ranking, database))
        db_flag = ["--db", database.location] if db else []
        sources: dict[str, str] = {}
        try:
            sources = save_and_store(ranking, saving, database, points, shlex.join(words + db_flag))
        finally:  # a file that cannot be written does not lose the result
            sources = {name: shlex.join([source, *db_flag]) for name, source in sources.items()}
            context = Context(
                points.citations(), sources, every_fit=bool(options.form), program=options.for_
            )
            show(ranking, view, ((entry, _json_keys(entry)) for entry in ranking), context)


class _Data(NamedTuple):
    """What is scored, and the points of --train and --validate."""

    points: "Selection"
    table: "DataFrame"
    train: "DataFrame | None" = None
    validate: "DataFrame | None" = None


def _divided(
    points: "Selection", functional: str, validation: ValidationOptions, level: SelectionOptions
) -> _Data:
    train, validate = (chosen_points(points, t) for t in (validation.train, validation.validate))
    if train is not None and validate is not None:
        # Datasets that are neither trained nor validated on must not decide the level.
        points = points.where(datasets=sorted({*train["dataset"], *validate["dataset"]}))
    table = points.table(functional, level.basis, level.counterpoise, mix_levels=level.mix_levels)
    return _Data(points, table, train, validate)


def _compare(
    database: "Database", data: _Data, options: FitOptions, validation: ValidationOptions
) -> "Ranking":
    from fitting.comparison import DFTD3_FORMS, compare
    from fitting.results.other_methods import stored_energies

    return compare(
        data.table,
        comma_separated(options.form) if options.form else DFTD3_FORMS,
        params=named_params(database, options.params),
        against=stored_energies(database, data.points, data.table, options.against),
        model=options.model,
        loss=options.loss,
        fix=fixed_values(options.fix),
        free=comma_separated(options.free),
        bounds=bounded_values(options.bound),
        three_body=options.three_body,
        n_starts=options.starts,
        seed=options.seed,
        split=validation.split,
        train=data.train,
        validate=data.validate,
        cv=None if validation.cv is None else (validation.cv or [USUAL_FOLDS])[-1],
        group_by=validation.group_by,
        leave_one_dataset_out=validation.leave_one_dataset_out,
        bootstrap=validation.bootstrap or 0,
        citations=data.points.citations(),
        program=options.for_,
    )


def _pinned(
    selection: SelectionOptions, ranking: "Ranking", database: "Database"
) -> SelectionOptions:
    """Name the level that was chosen, since another may cover more points later."""
    for level in database.levels():
        if str(level) == ranking.level:
            return replace(selection, basis=level.basis or None, counterpoise=level.counterpoise)
    return selection


def _json_keys(entry: "Entry") -> dict[str, Any]:
    """A fresh fit's `parameters` are its values. Any other row's are its name."""
    from fitting.results.saving import subset_scores

    fitted = entry.parameter_set if entry.kind == "fitted" else None
    return {
        "form": entry.form if fitted else None,
        "parameters": dict(fitted.values) if fitted else entry.name,
        **dict.fromkeys(("train", "holdout")),
        **subset_scores(entry),
        "intervals": dict(entry.intervals),
    }
