"""Stored fits."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from damping.core.errors import InputError
from dbtools.storage import bulk
from dbtools.storage.schema import FitParameterRow, FitRow, FitScoreRow

_TEXT_FIELDS = ("form", "functional", "level", "selection", "loss", "model")


@dataclass(frozen=True)
class FitRecord:
    """A fit as the database holds it.

    Attributes:
        level: the level, or levels, of the energies that were fitted.
        selection: the points that were fitted, as ``str(selection)`` gives them.
        scores: by subset and metric, as in ``scores["holdout"]["crmse"]``. NaN is left out.
        details: anything else that JSON can hold.
        id, created: set by the database.
        model: the dispersion model whose coefficients the form damps.
    """

    form: str
    functional: str
    parameters: Mapping[str, float]
    level: str = ""
    selection: str = ""
    loss: str = ""
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    id: int | None = field(default=None, compare=False)
    created: datetime | None = field(default=None, compare=False)
    model: str = "d3"


def save_fit(connection: sa.Connection, fit: FitRecord) -> int:
    for name, value in fit.parameters.items():
        if not math.isfinite(value):
            raise InputError(f"The fit's parameter {name} is {value}, so it was not stored.")
    statement = sa.insert(FitRow).values(
        created=datetime.now(UTC).replace(tzinfo=None),
        details=json.dumps(dict(fit.details)),
        **{name: str(getattr(fit, name)) for name in _TEXT_FIELDS},
    )
    key = bulk.insert_one(connection, statement)
    parameters = enumerate(fit.parameters.items())
    bulk.insert(connection, FitParameterRow, [(key, n, i, float(v)) for i, (n, v) in parameters])
    scores = [
        (key, subset, metric, float(value))
        for subset, metrics in fit.scores.items()
        for metric, value in metrics.items()
        if value is not None and not math.isnan(value)
    ]
    bulk.insert(connection, FitScoreRow, scores)
    return key


def load_fits(connection: sa.Connection) -> list[FitRecord]:
    rows = connection.execute(sa.select(FitRow).order_by(FitRow.id)).all()
    parameters: dict[int, dict[str, float]] = {row.id: {} for row in rows}
    scores: dict[int, dict[str, dict[str, float]]] = {row.id: {} for row in rows}
    values = sa.select(FitParameterRow.fit_id, FitParameterRow.name, FitParameterRow.value)
    for key, name, value in connection.execute(values.order_by(FitParameterRow.position)).all():
        parameters[key][name] = value
    for key, subset, metric, value in connection.execute(sa.select(FitScoreRow.__table__)):
        scores[key].setdefault(subset, {})[metric] = value
    return [
        FitRecord(
            parameters=parameters[row.id],
            scores=scores[row.id],
            details=json.loads(row.details),
            id=row.id,
            created=row.created.replace(tzinfo=UTC),
            **{name: getattr(row, name) for name in _TEXT_FIELDS},
        )
        for row in rows
    ]
