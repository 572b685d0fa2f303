"""``ncifit evaluate``: score parameter sets as they are."""

from ncifit.cli.commands.fitting.startup import import_database, points_and_table
from ncifit.cli.options.ranking import (
    PLAIN_VIEW,
    LossName,
    ModelName,
    Names,
    ViewOptions,
    named_params,
    separate_params,
)
from ncifit.cli.options.selection import ANY_LEVEL, DatabaseOption, SelectionOptions, Switch


def evaluate(
    functional: str,
    /,
    *,
    params: Names = (),
    against: Names = (),
    model: ModelName = "d3",
    loss: LossName | None = None,
    holdout: Switch = False,
    three_body: Switch = False,
    bootstrap: int = 0,
    seed: int = 0,
    view: ViewOptions = PLAIN_VIEW,
    selection: SelectionOptions = ANY_LEVEL,
    db: DatabaseOption = None,
) -> None:
    """Score published or saved parameters, and other methods.

    Example: `ncifit evaluate B3LYP --params d3-bj fit.json --holdout`

    Args:
        functional: The functional to correct, such as B3LYP.
        params: Published sets such as d3-bj, d4 or d2, files from `fit --save`, stored fits as
            db:ID, or none for the bare functional. Default: none and the model's published sets.
        against: Stored methods to rank on the same points, such as wB97M-V or B3LYP-D4, or all.
        model: Whose published sets are the default. Every set is scored with its own model.
        loss: What to rank by. Default: wtmad2 for a collection of reactions, or else crmse.
        holdout: Score only the standard hold-out, which `fit` does not train on.
        three_body: Add D3's three-body term to the published sets.
        bootstrap: Resample the curves this many times, for 95% intervals.
        seed: Decides the resamples.
    """
    import_database()
    import fitting
    from dbtools import Database

    with Database.open(db) as database:
        points, table = points_and_table(database, functional, selection)
        # Only now, since these load SciPy, which the query need not wait for.
        from fitting.results.other_methods import stored_energies
        from fitting.results.saving import subset_scores
        from ncifit.cli.output.ranking import show
        from ncifit.cli.output.ranking_text import Context

        citations = points.citations()
        ranking = fitting.evaluate(
            table,
            named_params(database, params),
            against=stored_energies(database, points, table, against),
            model=model,
            loss=loss,
            holdout=holdout,
            three_body=three_body,
            bootstrap=bootstrap,
            seed=seed,
            citations=citations,
        )
    # Scripts get the rows in the order that they asked for; `rank` gives the order of merit.
    asked = [name.casefold() for name in separate_params(params)]
    entries = sorted(ranking, key=lambda entry: _place(entry.name.casefold(), asked))
    rows = ((e, {"parameters": e.name, **subset_scores(e)[ranking.ranked_on]}) for e in entries)
    show(ranking, view, rows, Context(citations))


def _place(name: str, asked: list[str]) -> int:
    """Return where an entry was asked for. The fits of one file are named FILE:FORM."""
    source = name if name in asked else name.rpartition(":")[0]
    return asked.index(source) if source in asked else len(asked)
