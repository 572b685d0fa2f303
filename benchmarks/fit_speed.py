"""The speed of fits to B3LYP, by the clock. The machine should be idle.

    python benchmarks/fit_speed.py bundled
    python benchmarks/fit_speed.py atlas [--other FOLDER] [--copies 10] [--peer]
    python benchmarks/fit_speed.py gmtkn55

The last two need NCIFIT_TEST_DATA. ncifit runs with its default threads, and a peer with the better
of one thread and all cores. The peer is the usual script: SciPy's least squares around `dftd3` or
`dftd4` models that are built once, for `bj` from one starting point.

The Atlas jobs are on the 13,670 points of four sets. FOLDER is a checkout of another version of
ncifit, and both versions then fit the forms that it has. One job repeats the points, each copy a
little larger, to show how time and memory grow. Where a fit is shared among processes, the
processor time is that of all, and the memory that of the largest.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

ATLAS = ["D442x10", "HB300SPXx10", "HB375x10", "SH250x10"]
REACTION_FILES = ["species.xyz.gz", "reactions.csv", "sets.csv", "energies.csv.gz"]
FIT = ("-m", "ncifit", "fit", "B3LYP", "--json", "--form")
ROUNDS = 7
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
THREAD_SETTINGS = ({}, dict.fromkeys(THREAD_VARIABLES, "1"))


def peer(table, model: str) -> float:
    """Fit `bj` through the model's own package, and return the training CRMSE."""
    import numpy as np
    from dftd3 import interface as d3
    from dftd4 import interface as d4
    from scipy.optimize import least_squares
    from scipy.sparse import coo_array

    from damping import Dimer, Reaction
    from damping.core.units import ANGSTROM_PER_BOHR, KCAL_PER_HARTREE
    from fitting import standard_holdout
    from fitting.scoring.metrics import Scorer
    from fitting.scoring.tables import geometries

    table = table[~standard_holdout(table)]
    scorer = Scorer.of(table)
    scale = 100 * np.sqrt(scorer.shares(np.ones(len(table)))) / scorer.weight
    target = (table["reference"] - table["energy"]).to_numpy()
    places, terms = {}, []
    for row, point in enumerate(geometries(table)):
        reaction = Reaction.from_dimer(point) if isinstance(point, Dimer) else point
        terms += [(nu, row, places.setdefault(s, len(places))) for nu, s, _ in reaction.species]
    nu, rows, columns = zip(*terms, strict=True)
    stoichiometry = coo_array((nu, (rows, columns))).tocsr()
    models = [
        d4.DispersionModel(s.numbers, s.coordinates / ANGSTROM_PER_BOHR, float(s.charge))
        if model == "d4"
        else d3.DispersionModel(s.numbers, s.coordinates / ANGSTROM_PER_BOHR)
        for s in places
    ]
    damping, s9 = (d4.DampingParam, 1.0) if model == "d4" else (d3.RationalDampingParam, 0.0)

    def residual(x):
        parameters = damping(s6=1.0, s8=x[0], s9=s9, a1=x[1], a2=x[2])
        energies = np.array([m.get_dispersion(parameters, grad=False)["energy"] for m in models])
        return scale * (KCAL_PER_HARTREE * (stoichiometry @ energies) - target)

    found = least_squares(residual, [2.0, 0.4, 4.4], bounds=(0, [20, 2, 20]), ftol=1e-6)
    return float(np.linalg.norm(found.fun))


def ours(table, model: str, n_starts: int | None = None) -> float:
    from fitting import DampingFit, standard_holdout

    fit = DampingFit("bj", model=model, n_starts=n_starts)
    return fit.fit(table[~standard_holdout(table)]).scores_.crmse


def one_start(table, model: str) -> float:
    return ours(table, model, n_starts=1)


def every_form(table, copies: str) -> float:
    """Fit every form to copies of the points, and return the training CRMSE of `bj`."""
    import pandas as pd

    from fitting import compare

    parts = [
        table.assign(
            name=table["name"] + f"-{k}",
            dimer=[replace(d, coordinates=d.coordinates * (1 + 0.002 * k)) for d in table["dimer"]],
        )
        for k in range(1, int(copies))
    ]
    return compare(pd.concat([table, *parts]), "all")["bj"].scores["train"].crmse


def run_job(name: str, argument: str, repeats: str) -> None:
    """Print the CRMSE that a function above finds, and the time of each call."""
    import dftd4.interface  # noqa: F401  (imports are not part of the fit)

    import fitting.comparison
    import fitting.estimator  # noqa: F401
    from dbtools import Database

    with Database.open() as database:
        table = database.select(datasets=os.environ["DATASETS"].split()).table("B3LYP")
    times = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        crmse = globals()[name](table, argument)
        times.append(time.perf_counter() - start)
    print(json.dumps({"crmse": crmse, "times": times}))


class Run(NamedTuple):
    """One process: its seconds, those of the processor, its peak GB, and what it printed."""

    seconds: float
    processor: float
    memory: float
    output: str


def measure(environment: dict[str, str], *arguments: object) -> Run:
    command, pipe = [sys.executable, "-P", *map(str, arguments)], subprocess.PIPE
    with tempfile.TemporaryFile("w+") as notes:
        start = time.perf_counter()
        with subprocess.Popen(command, env=environment, stdout=pipe, stderr=notes) as process:
            output = process.stdout.read().decode()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            notes.seek(0)
            raise SystemExit(f"{notes.read()}Failed: {' '.join(command)}")
    return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9, output)


def job(environment: dict[str, str], name: str, argument: object, repeats: int = 1) -> Run:
    return measure(environment, __file__, "job", name, argument, repeats)


def show(label: str, run: Run) -> None:
    if isinstance(result := json.loads(run.output), list):
        result = next(entry["train"] for entry in result if entry["form"] == "bj")
    cells = f"{run.seconds:.2f} | {run.processor:.1f} | {run.memory:.2f} | {result['crmse']:.3f}"
    print(f"| {label} | {cells} |", flush=True)


@contextmanager
def new_home(
    files: list[Path], datasets: list[str], checkout: Path | None = None
) -> Iterator[dict[str, str]]:
    """Yield the environment of a database of some files, with a cache of its own."""
    with tempfile.TemporaryDirectory() as home:
        dropped = (*THREAD_VARIABLES, "NCIFIT_DB")
        environment = {name: value for name, value in os.environ.items() if name not in dropped}
        environment |= {"NCIFIT_HOME": home, "DATASETS": " ".join(datasets)}
        environment |= {"PYTHONPATH": str(checkout.resolve())} if checkout else {}
        if files:
            environment["NCIFIT_DB"] = f"{home}/benchmark.db"
            measure(environment, "-m", "ncifit", "import", *files, "--db", environment["NCIFIT_DB"])
        yield environment


def bundled(_: argparse.Namespace) -> None:
    with new_home([], []) as environment:
        first, *later = (measure(environment, *FIT[:-1]) for _ in range(6))
    show("`ncifit fit B3LYP`, the very first command", first)
    show("The same, median of five later runs", sorted(later)[2])


def atlas(options: argparse.Namespace) -> None:
    folder = Path(os.environ["NCIFIT_TEST_DATA"], "nciatlas/packaged_sets")
    files = [folder / f"NCIA_{name}_github_package.zip" for name in ATLAS]
    with new_home(files, ATLAS) as environment:
        if options.other:
            with new_home(files, ATLAS, options.other) as other:
                side_by_side(environment, other)
        else:
            for state in ("nothing cached", "cached"):
                show(f"Every form, {state}", measure(environment, *FIT, "all"))
        show("`bj`, cached", measure(environment, *FIT, "bj"))
        if options.peer:
            show("Peer: `bj`", min(job(environment | s, "peer", "d3") for s in THREAD_SETTINGS))
        if copies := options.copies:
            show(f"Every form, {copies} times the points", job(environment, "every_form", copies))


def side_by_side(this: dict[str, str], other: dict[str, str]) -> None:
    """Fit the other version's forms with both. They take turns, since a machine's speed drifts."""
    listing = "import damping; print(*damping.form_names(), sep=',', end='')"
    forms = measure(other, "-c", listing).output
    show("Other version: its forms, nothing cached", measure(other, *FIT, forms))
    show("The same forms, nothing cached", measure(this, *FIT, forms))
    environments = [this, *(other | setting for setting in THREAD_SETTINGS)]
    rounds = [[measure(each, *FIT, forms) for each in environments] for _ in range(ROUNDS)]
    runs = [sorted(of_one) for of_one in zip(*rounds, strict=True)]
    for name, place in (("median", ROUNDS // 2), ("best", 0)):
        new, old = runs[0][place], min(of_one[place] for of_one in runs[1:])
        show(f"Other version: its forms, cached, {name} of {ROUNDS}", old)
        show(f"The same forms: {old.seconds / new.seconds:.2f} times as fast", new)


def gmtkn55(_: argparse.Namespace) -> None:
    """Time whole commands, and then the fit alone, which loads its tables from the cache."""
    folder, rows = Path(os.environ["NCIFIT_TEST_DATA"], "reactions"), []
    with new_home([folder / name for name in REACTION_FILES], ["GMTKN55"]) as environment:
        for model in ("d3", "d4"):
            name, command = model.upper(), (*FIT, "bj", "--model", model, "--dataset", "GMTKN55")
            for state in ("nothing cached", "cached"):
                show(f"{name} `ncifit fit`, {state}", measure(environment, *command))
            job(environment, "ours", model)  # caches the table of the training points
            peers = (
                json.loads(job(environment | s, "peer", model, 2).output) for s in THREAD_SETTINGS
            )
            results = {"peer": min(peers, key=lambda result: min(result["times"]))}
            for label, function in (("`DampingFit`", "ours"), ("with `n_starts=1`", "one_start")):
                results[label] = json.loads(job(environment, function, model, 6).output)
            theirs = min(results["peer"]["times"])
            for label, result in results.items():
                first, best = result["times"][0], min(result["times"])
                cells = " | ".join(f"{t:.3f} | {theirs / t:.1f}" for t in (first, best))
                rows.append(f"| {name} {label} | {cells} | {result['crmse']:.3f} |")
    print(
        "\n| The fit alone | First call (s) | Times faster | Best call (s) | Times faster | CRMSE |"
    )
    print("|---|--:|--:|--:|--:|--:|", *rows, sep="\n")


def main() -> None:
    if sys.argv[1:2] == ["job"]:
        return run_job(*sys.argv[2:])
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", choices=("bundled", "atlas", "gmtkn55"))
    parser.add_argument("--other", type=Path, metavar="FOLDER")
    parser.add_argument("--copies", type=int, default=10, help="0 skips that job")
    parser.add_argument("--peer", action="store_true", help="also run the peer on the Atlas")
    options = parser.parse_args()
    print("| Whole process | Time (s) | Processor (s) | Memory (GB) | CRMSE of `bj` |")
    print("|---|--:|--:|--:|--:|")
    return globals()[options.data](options)


if __name__ == "__main__":
    main()
