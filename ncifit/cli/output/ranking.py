"""Print a ranking in the format that was asked for: JSON, CSV, Markdown, LaTeX or text."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import pandas as pd

from damping import programs_for
from fitting import Entry, Ranking
from fitting.results.errors import PointErrors
from fitting.results.saving import plain
from fitting.scoring.tables import is_reaction
from ncifit.cli.options.ranking import ViewOptions
from ncifit.cli.output.console import note, print_json
from ncifit.cli.output.frames import print_csv
from ncifit.cli.output.ranking_text import POINT_COLUMNS, Context, print_text
from ncifit.summary import labels, tables
from ncifit.summary.answer import MOST_PARAMETERS, answer

Rows = Iterable[tuple[Entry, dict[str, Any]]]


def show(ranking: Ranking, view: ViewOptions, rows: Rows, context: Context) -> None:
    """Print a ranking. `rows` gives the JSON keys of each entry that are special to the command."""
    if view.json:
        _print_json(ranking, view, rows)
    elif view.format == "text":
        print_text(ranking, view, context)
        return
    elif view.format == "csv":
        print_csv(ranking.breakdown() if view.breakdown else _csv_summary(ranking))
    else:
        _print_markup(ranking, view)
    for warning in labels.warnings(ranking, ranking):
        note(f"warning: {warning}")
    for advice in answer(ranking):
        note(f"{advice.headline} {advice.reason}")
    for citation in ranking.citations if view.details else ():
        note(f"Cite for {citation}")


def _print_json(ranking: Ranking, view: ViewOptions, rows: Rows) -> None:
    by_correction = {"breakdown": ranking.breakdown()} if view.breakdown else {}
    if is_reaction(ranking.points).any():
        by_correction |= {"categories": ranking.wtmad2(), "sets": ranking.mad()}
    recommendation = ranking.recommendation()
    difference, errors, printed = recommendation.difference, PointErrors(ranking.points), []
    for entry, keys in rows:
        parameters = entry.parameter_set
        row = keys | {
            "name": entry.name,
            "kind": entry.kind,
            "rank": ranking.entries.index(entry) + 1,
            "level": entry.name if entry.kind == "stored" else ranking.level,
            "model": parameters and parameters.model,
            "values": parameters and dict(parameters.values),
            "three_body": parameters and parameters.three_body,
            "programs": parameters and programs_for(parameters),
            "recommended": entry is recommendation.entry,
            "difference": None,
            "warnings": [*entry.warnings, *ranking.warnings],
            "worst": _records(errors.worst(entry, view.worst), POINT_COLUMNS),
        }
        if difference and difference.name == entry.name:
            row["difference"] = asdict(difference) | {"verdict": difference.verdict}
        for key, table in by_correction.items():
            own = table[table["correction"] == entry.name]
            row[key] = own.loc[:, "split":].to_dict("records")
        printed.append(plain(row))
    print_json(printed)


def _records(columns: dict[str, Any], names: list[str]) -> list[dict[str, Any]]:
    rows = zip(*(columns[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _csv_summary(ranking: Ranking) -> pd.DataFrame:
    table = ranking.summary()
    for column in table.columns[2:]:
        subset, measure = column.split("_")
        if measure in ranking.best.score_intervals.get(subset, {}):
            ends = [entry.score_intervals[subset][measure] for entry in ranking]
            table[[f"{column}_low", f"{column}_high"]] = ends
    for parts, rows in ranking.wtmad2().groupby(["split", "collection", "category"], sort=False):
        table["{}_wtmad2_{}_{}".format(*parts)] = rows["wtmad2"].to_numpy()
    return table


def _print_markup(ranking: Ranking, view: ViewOptions) -> None:
    from ncifit.report import format_table

    parts = [format_table(tables.scores(ranking), view.format)]
    # Fixed values, such as a double hybrid's s6, belong in a table that is to be published.
    parameters = ranking.parameters()
    few = parameters.groupby("name")["value"].transform("size") <= MOST_PARAMETERS
    parameters = parameters[few & parameters["name"].isin([fit.name for fit in ranking.fits])]
    if len(parameters):
        parameters["unit"] = [
            labels.parameter_unit(ranking[name], parameter) or None
            for name, parameter in zip(parameters["name"], parameters["parameter"], strict=True)
        ]
        parts.append(format_table(parameters.dropna(axis="columns", how="all"), view.format, 4))
    for collection, table in tables.wtmad2(ranking).items():
        header = f"WTMAD-2 {collection}".strip()
        parts.append(format_table(table.rename(columns={"correction": header}), view.format))
    if len(mad := tables.mad(ranking, list(ranking))):
        parts.append(format_table(mad.rename(columns={"set": "MAD by set"}), view.format))
    if view.breakdown:
        parts.append(format_table(tables.breakdown(ranking), view.format))
    print("\n\n".join(parts))
