"""Checking and reading the table of points that `Selection.table` returns."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damping.core.arrays import Floats, Mask
from damping.core.errors import InputError
from damping.core.functionals import parse_name
from damping.core.wording import counted, some
from damping.structures.dimer import Dimer
from damping.structures.reaction import Geometry

_log = logging.getLogger(__name__)

_METHOD_END = re.compile(r"/| \(")  # a level goes on with its basis, or its options


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """Return a column as floats, with NaN for what is missing, be it the whole column."""
    if column not in table:
        return np.full(len(table), np.nan)
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def texts(table: pd.DataFrame, column: str) -> NDArray[np.object_]:
    """Return a column as strings, with "" for what is missing, be it the whole column."""
    if column not in table:
        return np.full(len(table), "", dtype=object)
    return table[column].to_numpy(dtype=object, na_value="")


def is_reaction(table: pd.DataFrame) -> Mask:
    """Return true for the points that are reactions, and false for dimers."""
    if "reaction" not in table:
        return np.zeros(len(table), dtype=bool)
    return table["reaction"].notna().to_numpy(dtype=bool)


def geometries(table: pd.DataFrame) -> list[Geometry]:
    """Return the dimer or the reaction of each point."""
    dimers, reactions = (table.get(name, [None] * len(table)) for name in ("dimer", "reaction"))
    found: list[Any] = [
        d if isinstance(d, Dimer) else r for d, r in zip(dimers, reactions, strict=True)
    ]
    if any(missing := [not isinstance(geometry, Geometry) for geometry in found]):
        raise InputError(
            f"The table has no dimer or reaction for {some(point_labels(table[missing]))}. "
            "Make it with selection.table(functional)."
        )
    return found


def point_labels(table: pd.DataFrame) -> list[str]:
    """Return ``dataset/name`` for each point."""
    return [f"{d}/{n}" for d, n in zip(*_lists(table, "dataset", "name"), strict=True)]


def curve_labels(table: pd.DataFrame) -> list[str]:
    """Return ``dataset/curve`` for each point. A point with no curve is a curve of its own."""
    datasets, names = _lists(table, "dataset", "name")
    curves = table["curve"].fillna("").tolist() if "curve" in table else names
    return [f"{d}/{c or n}" for d, c, n in zip(datasets, curves, names, strict=True)]


def curve_groups(table: pd.DataFrame) -> NDArray[np.intp]:
    """Return a number for each point's curve: the `groups` of scikit-learn's grouped splits."""
    return pd.factorize(np.array(curve_labels(table), dtype=object), sort=True)[0]


def _lists(table: pd.DataFrame, *columns: str) -> list[list[str]]:
    return [table[column].tolist() for column in columns]


def _require_columns(table: pd.DataFrame, columns: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Expected a table of points, such as selection.table('B3LYP'), "
            f"not a {type(table).__name__}."
        )
    if missing := [column for column in columns if column not in table]:
        raise InputError(
            f"The table has no column {', '.join(missing)}. "
            "Make it with selection.table(functional)."
        )
    if table.empty:
        raise InputError("The table has no points.")


def checked(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Return the table if it has points and these columns, with every energy in them finite."""
    _require_columns(table, columns)
    for column in {"reference", "energy"}.intersection(columns):
        if (bad := ~np.isfinite(numbers(table, column))).any():
            raise InputError(f"There is no finite {column} for {some(point_labels(table[bad]))}.")
    return table


def scorable(table: pd.DataFrame) -> pd.DataFrame:
    """Return the points that can be fitted and scored, counting aloud those with no reference."""
    columns = ("dataset", "name", "energy", "reference")
    _require_columns(table, columns)
    unknown = np.isnan(numbers(table, "reference"))
    datasets = some(table["dataset"][unknown])
    if unknown.all():
        raise InputError(
            f"No selected point has a reference energy ({datasets}), so there is nothing to score "
            "against. Import them with benchmark_Eint, or make a computed level the reference."
        )
    if unknown.any():
        dropped = counted(int(unknown.sum()), "point")
        _log.warning("Dropped %s with no reference energy (%s).", dropped, datasets)
    return checked(table[~unknown].reset_index(drop=True), *columns)


def functional_of(table: pd.DataFrame) -> str:
    """Return the one functional whose energies the table holds, or "" if it names none."""
    methods = table["method"].unique().tolist() if "method" in table else [""]
    if len(methods) > 1:
        raise InputError(f"The table mixes the functionals {some(methods)}. Fit one at a time.")
    return str(methods[0])


def level_of(table: pd.DataFrame) -> str:
    """Return the level of the table's energies, or all of them where they are mixed."""
    return " + ".join(table["level"].value_counts().index) if "level" in table else ""


def correction_warnings(table: pd.DataFrame) -> list[str]:
    """Refuse energies with a dispersion correction added, and warn of one that is built in."""
    found = []
    levels = texts(table, "level" if "level" in table else "method")
    for name in dict.fromkeys(_METHOD_END.split(level)[0] for level in pd.unique(levels)):
        parsed = parse_name(name)
        bare = parsed.dispersion_free
        advice = f" Use the energies of {bare} instead." if bare else ""
        if parsed.built_in:
            found.append(
                f"{name} has dispersion built in ({parsed.correction}), so a correction on top of "
                f"it counts some twice.{advice}"
            )
        elif parsed.correction:
            raise InputError(
                f"The energies of {name} include {parsed.correction} already, so another "
                f"correction would count dispersion twice.{advice}"
            )
    return found
