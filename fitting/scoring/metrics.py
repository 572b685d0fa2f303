"""Error measures. Energies are in kcal/mol, and relative errors in percent.

The capped relative error and the shares of the datasets are those of Smith, Burns, Patkowski and
Sherrill, J. Phys. Chem. Lett. 7, 2197 (2016). WTMAD-2 is that of Goerigk and co-workers,
Phys. Chem. Chem. Phys. 19, 32184 (2017).
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Final, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from damping.core.arrays import Floats, Integers, Mask
from damping.core.citations import in_full
from damping.core.errors import InputError
from fitting.scoring import weights
from fitting.scoring.tables import checked, curve_groups, is_reaction, numbers, texts

Loss = Literal["crmse", "mcure", "rmse", "wtmad2"]
POWERS: Final[dict[Loss, int]] = {"crmse": 2, "mcure": 1, "rmse": 2, "wtmad2": 1}
"""Each loss is (Σ share |factor × error|ⁿ)^(1/n), and this is its n."""

CITATION: Final = in_full("doi:10.1021/acs.jpclett.6b00780")
WTMAD2_CITATION: Final = in_full("doi:10.1039/c7cp04913g")

_WMURE_CAP = 2.0
_Average = Callable[[Floats, Floats], float]  # of values and their shares


@dataclass(frozen=True, slots=True)
class Scores:
    """The errors of one method on one set of points. Means give each dataset its share.

    Attributes:
        points: how many points were scored.
        mcure: mean |CRE|, in percent.
        crmse: root mean square CRE, in percent.
        mue: mean unsigned error, in kcal/mol.
        rmse: root mean square error, in kcal/mol.
        mean_error: mean signed error, in kcal/mol. Negative is overbound.
        max_error: largest unsigned error, in kcal/mol.
        mure: mean unsigned relative error, in percent, over references other than zero.
        median_ure: its median.
        wmure: `mure` with |E_ref| raised to 2 kcal/mol where z < 1.
        wtmad2: 56.84 kcal/mol × the mean over points of |error|/(mean |E_ref| of its dataset).
            It is NaN unless the points are reactions of one collection, or it is the loss.
    """

    points: int
    mcure: float
    crmse: float
    mue: float
    rmse: float
    mean_error: float
    max_error: float
    mure: float
    median_ure: float
    wmure: float
    wtmad2: float = np.nan

    def to_dict(self) -> dict[str, float]:
        """Return the measures by name, with `wtmad2` only where it is defined."""
        return {k: v for k, v in asdict(self).items() if k != "wtmad2" or not np.isnan(v)}


@dataclass(frozen=True, slots=True, eq=False)
class Scorer:
    """What scoring needs to know of a table, as arrays, so that many subsets are scored quickly.

    A subset is given by `counts`: how many times each point is counted, with zero to leave it out.

    Attributes:
        weight: the denominator of each point's CRE.
        mean_reference: the denominator of its term in WTMAD-2.
        short: whether z < 1.
        dataset: the number of its dataset.
        collection: the number of a reaction's collection, or −1 for a dimer.
        stated_shares: by dataset, NaN where there is none.
        sample_weight: a further factor on each point's share.
    """

    reference: Floats
    weight: Floats
    mean_reference: Floats
    short: Mask
    dataset: Integers
    collection: Integers
    stated_shares: Floats
    sample_weight: Floats | float = 1.0

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        dataset, _ = pd.factorize(table["dataset"])
        collection, _ = pd.factorize(texts(table, "collection"))
        return cls(
            reference=numbers(table, "reference"),
            weight=weights.cre_weights(table),
            mean_reference=weights.mean_references(table),
            short=numbers(table, "z") < 1,
            dataset=dataset,
            collection=np.where(is_reaction(table), collection, -1),
            stated_shares=weights.stated_shares(table)[np.unique(dataset, return_index=True)[1]],
        )

    def shares(self, counts: ArrayLike, loss: Loss = "crmse") -> Floats:
        """Return each point's share in the mean. In WTMAD-2, all points have the same."""
        times = np.asarray(counts, dtype=float)
        if loss != "wtmad2":
            times = weights.point_shares(self.dataset, self.stated_shares, times)
        share = times * self.sample_weight
        return share / share.sum()

    def factors(self, loss: Loss) -> Floats:
        """Return what a loss multiplies each point's error by."""
        if loss == "rmse":
            return np.ones(len(self.reference))
        if loss == "wtmad2":
            return weights.WTMAD2_SCALE / self.mean_reference
        return 100 / self.weight

    def terms(self, corrected: Floats, loss: Loss) -> Floats:
        """Return each point's |factor × error|ⁿ. `corrected` may have a row for each method."""
        return np.abs(self.factors(loss) * (corrected - self.reference)) ** POWERS[loss]

    def loss(self, corrected: Floats, chosen: Mask, loss: Loss) -> float:
        mean = self.shares(chosen, loss)[chosen] @ self.terms(corrected, loss)[chosen]
        return float(mean ** (1 / POWERS[loss]))

    def cre(self, corrected: Floats) -> Floats:
        return 100 * (corrected - self.reference) / self.weight

    def has_wtmad2(self, chosen: Mask) -> bool:
        """Whether these points are reactions of one collection, for which WTMAD-2 is meant."""
        collection = self.collection[chosen]
        defined = np.isfinite(self.mean_reference[chosen]).all()
        return bool(defined and collection.min() == collection.max() >= 0)

    def scores(self, corrected: Floats, chosen: Mask, loss: Loss = "crmse") -> Scores:
        """Return every measure. WTMAD-2 is given wherever it is the `loss`."""
        return self.scores_of_each([corrected], chosen, loss)[0]

    def scores_of_each(self, methods: Iterable[Floats], chosen: Mask, loss: Loss) -> list[Scores]:
        """Return the `scores` of several methods, given the corrected energies of each."""
        with_wtmad2 = loss == "wtmad2" or self.has_wtmad2(chosen)
        rows = np.flatnonzero(chosen)
        share, reference, weight = (
            self.shares(chosen)[rows],
            self.reference[rows],
            self.weight[rows],
        )
        size = np.abs(self.reference)
        relative = self._relative_average(chosen, size)
        capped = self._relative_average(
            chosen, np.where(self.short, np.maximum(size, _WMURE_CAP), size)
        )

        def scores(corrected: Floats) -> Scores:
            error = corrected[rows] - reference
            mcure, crmse = _mean_and_rms(100 * error / weight, share)
            mue, rmse = _mean_and_rms(error, share)
            return Scores(
                points=len(error),
                mcure=mcure,
                crmse=crmse,
                mue=mue,
                rmse=rmse,
                mean_error=float(share @ error),
                max_error=float(np.abs(error).max()),
                mure=relative(error, np.dot),
                median_ure=relative(error, _weighted_median),
                wmure=capped(error, np.dot),
                wtmad2=self.loss(corrected, chosen, "wtmad2") if with_wtmad2 else np.nan,
            )

        return list(map(scores, methods))

    def _relative_average(
        self, chosen: Mask, denominator: Floats
    ) -> Callable[[Floats, _Average], float]:
        """Return a function that averages the unsigned relative error, where it is defined."""
        if not (kept := chosen & (denominator > 0)).any():
            return lambda *_: np.nan
        defined, share, sizes = kept[chosen], self.shares(kept)[kept], denominator[kept]
        return lambda error, average: float(average(100 * np.abs(error[defined]) / sizes, share))


def _mean_and_rms(errors: Floats, share: Floats) -> tuple[float, float]:
    """Return Σ p|e| and √(Σ p e²)."""
    return float(share @ np.abs(errors)), float(np.sqrt(share @ errors**2))


def _weighted_median(values: Floats, share: Floats) -> float:
    order = np.argsort(values)
    # Where exactly half lies on either side, this is the mean of the two middle values.
    middle = np.searchsorted(np.cumsum(share[order]), [0.5 - 1e-10, 0.5 + 1e-10])
    return float(values[order[middle]].mean())


def score(table: pd.DataFrame, corrected: ArrayLike) -> Scores:
    """Score energies, in kcal/mol, against the references of a table's points."""
    energies = _one_per_point(table, corrected)
    return Scorer.of(table).scores(energies, np.ones(len(table), dtype=bool))


def point_errors(table: pd.DataFrame, corrected: ArrayLike) -> pd.DataFrame:
    """Return the table with the error of each of the given energies.

    The new columns are `weight` (w), `range` ("short" for z < 1, "long", or missing with no z),
    `group` (a number for each curve), `corrected` and `error` in kcal/mol, and `cre` in percent.
    """
    energies = _one_per_point(table, corrected)
    scorer = Scorer.of(table)
    z = numbers(table, "z")
    ranges = pd.Series(np.where(z < 1, "short", "long"), index=table.index).where(~np.isnan(z))
    return table.assign(
        weight=scorer.weight,
        range=ranges,
        group=curve_groups(table),
        corrected=energies,
        error=energies - scorer.reference,
        cre=scorer.cre(energies),
    )


def _one_per_point(table: pd.DataFrame, corrected: ArrayLike) -> Floats:
    checked(table, "dataset", "name", "reference")
    energies = np.asarray(corrected, dtype=float)
    if energies.shape != (len(table),):
        raise InputError(f"{len(table)} points need as many energies, not shape {energies.shape}.")
    if not np.isfinite(energies).all():
        raise InputError("An energy to be scored is not a finite number.")
    return energies
