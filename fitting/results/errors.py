"""An entry's error at each point."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damping.core.arrays import Floats
from fitting.results.entry import Entry
from fitting.scoring.tables import is_reaction

_COLUMNS = ["dataset", "name", "curve", "z", "split", "range", "reference", "weight", "energy"]


class PointErrors:
    """Gives the columns of `Ranking.errors`, without the cost of a table for each entry."""

    def __init__(self, points: pd.DataFrame) -> None:
        kinds = np.where(is_reaction(points), "reaction", "dimer")
        table = points.reindex(columns=_COLUMNS).assign(point_kind=kinds)
        self._columns = {name: table[name].array for name in table.columns}

    def of(self, entry: Entry, rows: slice | NDArray[np.intp] = slice(None)) -> dict[str, Any]:
        points = {name: column[rows] for name, column in self._columns.items()}
        corrected = entry.corrected[rows]
        error = corrected - np.asarray(points["reference"])
        cre = 100 * error / np.asarray(points["weight"])
        return points | {"corrected": corrected, "error": error, "cre": cre}

    def worst(self, entry: Entry, n: int) -> dict[str, Any]:
        """Return those of the n points with the largest |CRE|."""
        reference, weight = (np.asarray(self._columns[name]) for name in ("reference", "weight"))
        return self.of(entry, _largest(np.abs((entry.corrected - reference) / weight), n))


def _largest(values: Floats, n: int) -> NDArray[np.intp]:
    """Return the places of the n largest values, in order, without sorting all the others."""
    least = -np.partition(-values, n)[n] if 0 <= n < len(values) else -np.inf
    places = np.flatnonzero(~(values < least))
    return places[np.argsort(-values[places], kind="stable")][: max(n, 0)]
