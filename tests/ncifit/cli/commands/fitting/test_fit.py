"""``ncifit fit`` and ``ncifit evaluate``, as a user runs them."""

import csv
import json
import shlex
import shutil
import subprocess
import sys

import pytest
from dftd3.parameters import get_damping_param, load_data_base

from dbtools import Batch, Database, Level
from tests.fitting.synthetic import TRUTH, records, table_for
from tests.toy_data import B3LYP, energy

QUICK = ("fit", "B3LYP", "--form", "cso", "--params", "none")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """B3LYP that `TRUTH` makes exact, and two other methods that are 1% and 2% off."""
    results = []
    for row in table_for().itertuples():
        results.append(energy(row.dataset, row.name, row.energy, B3LYP))
        other = Level("wB97M-V", "def2-QZVP")
        results.append(energy(row.dataset, row.name, 1.01 * row.reference, other))
        if row.dataset == "S22x5":
            other = Level("B3LYP", "aug-cc-pVDZ", dispersion="D4")
            results.append(energy(row.dataset, row.name, 1.02 * row.reference, other))
    path = tmp_path_factory.mktemp("fit") / "x.db"
    with Database.open(path, create=True) as db:
        db.add(Batch(records().datasets, records().points, results))
    return path


@pytest.fixture
def db(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NCIFIT_DB", shutil.copy(original, "x.db"))
    return tmp_path / "x.db"


def test_the_table_names_the_level_the_fit_and_what_to_cite(cli, db):
    run = cli("fit", "b3lyp", "--form", "bj", "--details")
    lines = run.out.splitlines()
    assert lines[0].startswith("B3LYP/aug-cc-pVDZ (CP) on RGC10, S22x5;")
    assert "1 bj fit fitted 0.00 0.00 0.00 0.00" in [" ".join(line.split()) for line in lines]
    assert "bj fit: s8=1.6000 a1=0.4500 a2=4.1000 bohr (fixed: s6=1)" in run.out
    assert "Worst points of bj fit" in run.out
    assert "10.1002/jcc.21759" in run.out.partition("Please cite")[2]
    assert max(map(len, lines)) <= 100


def test_json_has_the_fixed_keys(cli, db):
    fitted, published = cli("fit", "B3LYP", "--form", "bj", "--params", "d3-bj", "--json").json
    assert (fitted["form"], published["form"], published["parameters"]) == ("bj", None, "d3-bj")
    assert fitted["parameters"] == pytest.approx(dict(TRUTH.values), rel=1e-4)
    assert published["train"]["points"] + published["holdout"]["points"] == 290
    (row,) = cli("evaluate", "B3LYP", "--params", "d3-bj", "--holdout", "--json").json
    assert row["parameters"] == "d3-bj"
    for key in ("points", "mcure", "crmse"):
        assert row[key] == pytest.approx(published["holdout"][key])


def test_a_fit_comes_back_from_its_file_and_from_the_database(cli, db):
    options = ("--form", "zero", "--params", "none", "--three-body", "--json")
    fitted = cli("fit", "B3LYP", *options, "--save", "a.json").json[0]
    assert "zero as db:1" in cli("fit", "B3LYP", *options).err
    cli(*QUICK, "--no-store")
    with Database.open(db) as database:
        (record,) = database.fits()
    assert record.parameters == fitted["parameters"]
    rows = cli(
        "evaluate", "B3LYP", "--holdout", "--json", "--params", "none", "a.json", "db:1"
    ).json
    assert [row["parameters"] for row in rows] == ["none", "a.json", "db:1"]
    assert [row["three_body"] for row in rows] == [None, True, True]
    assert [row["crmse"] for row in rows[1:]] == pytest.approx([fitted["holdout"]["crmse"]] * 2)


def test_a_stored_fit_that_is_judged_on_its_training_curves_says_so(cli, db):
    trained = cli(*QUICK, "--json").json[0]["train"]["points"]
    (row,) = cli("evaluate", "B3LYP", "--params", "db:1", "--json").json
    assert row["warnings"] == [f"trained on the curves of {trained} of the 290 judged points"]
    (row,) = cli("evaluate", "B3LYP", "--params", "db:1", "--holdout", "--json").json
    assert not row["warnings"]
    assert "db:1: trained on the curves" in cli(*QUICK, "db:1", "--split", "none", "--lodo").out


def test_evaluate_keeps_the_order_of_files_and_of_lists_with_commas(cli, db):
    cli(*QUICK, "--form", "tt", "--save", "a.json")
    rows = cli("evaluate", "B3LYP", "--json", "--params", "none,a.json", "d3-bj").json
    assert [row["name"].partition(":")[0] for row in rows] == ["none", "a.json", "a.json", "d3-bj"]


def test_the_recorded_command_reproduces_the_fit(cli, db, tmp_path):
    options = "--form zero --z-max 1.5 --fix s8=1 --free s6 --loss rmse --cv --seed 3 --no-charged"
    cli("fit", "B3LYP", *options.split(), "--save", "a.json")
    first = json.loads((tmp_path / "a.json").read_text())
    assert "--basis" in first["provenance"]["command"]  # in case another level gains points
    cli(*shlex.split(first["provenance"]["command"])[1:], "--save", "b.json")
    assert json.loads((tmp_path / "b.json").read_text())["fits"] == first["fits"]
    assert set(first["fits"][0]["scores"]) == {"train", "cv", "holdout"}


def test_dftd3_loads_the_exported_fit(cli, db, tmp_path, monkeypatch):
    fitted = cli("fit", "B3LYP", "--form", "bj,tt", "--toml", "p.toml", "--json").json[0]
    monkeypatch.setattr("dftd3.parameters._data_base", load_data_base(tmp_path / "p.toml"))
    loaded = get_damping_param("b3lyp", defaults=["bj"])
    assert loaded == fitted["parameters"] | {"s9": 0.0, "alp": 14.0}


def test_stored_methods_are_ranked_on_the_same_points(cli, db):
    rows = cli(
        "evaluate", "B3LYP", "--params", "d3-bj", "--json", "--against", "ωB97M-V", "b3lyp-d4"
    )
    published, first, second = rows.json
    assert [row["points"] for row in rows.json] == [110] * 3
    assert (first["rank"], first["mure"]) == (1, pytest.approx(1))
    assert (second["parameters"], second["mure"]) == ("B3LYP-D4/aug-cc-pVDZ (CP)", pytest.approx(2))
    everything = cli("evaluate", "B3LYP", "--params", "d3-bj", "--json", "--against", "all").json
    assert [row["parameters"] for row in everything] == [published["name"], first["name"]]


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ("--train s22x5", (110, 180)),
        ("--validate curve=ArAr,KrKr", (254, 36)),
        ("--train dataset=S22x5,z-min=1 --train curve=ArAr --validate RGC10", (106, 162)),
    ],
)
def test_explicit_splits(cli, db, options, sizes):
    row = cli(*QUICK, *options.split(), "--json").json[0]
    assert (row["train"]["points"], row["holdout"]["points"]) == sizes


def test_csv_has_the_bootstrap_intervals(cli, db):
    best = cli(*QUICK, "--bootstrap", 20, "--json").json[0]["holdout"]
    row = next(csv.DictReader(cli(*QUICK, "--bootstrap", 20, "--format", "csv").out.splitlines()))
    ends = [float(row[f"holdout_crmse_{end}"]) for end in ("low", "high")]
    assert ends == best["intervals"]["crmse"]


@pytest.mark.parametrize(
    ("style", "sign"),
    [("text", "wMURE"), ("markdown", "| cso fit"), ("latex", r"\toprule"), ("csv", ",wmure")],
)
def test_every_format_shows_the_scores_and_the_warnings(cli, db, style, sign):
    options = (*QUICK, "--bound", "a1=:0.1", "--bootstrap", 20, "--breakdown", "--lodo")
    score = cli(*options, "--json").json[0]["holdout"]["crmse"]
    run = cli(*options, "--format", style)
    assert sign in run.out
    assert (repr(score) if style == "csv" else f"{score:.2f}") in run.out
    assert "cso fit: on a bound: a1 = 0.1" in (run.out if style == "text" else run.err)


def test_a_table_for_publication_has_the_fixed_parameters_too(cli, db):
    table = cli(*QUICK, "--fix", "s6=0.9", "--format", "markdown").out.replace(" ", "")
    assert "|csofit|s6|0.9000|no|" in table


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit B3LPY", "Did you mean B3LYP"),
        ("fit PBE0", "ncifit compute PBE0 --basis aug-cc-pVDZ"),
        ("fit B3LYP --form erf3", "Did you mean erf"),
        ("fit B3LYP --dataset S22", "Did you mean S22x5"),
        ("fit B3LYP --z-min 9", "The selection is empty"),
        ("fit B3LYP --curve ArAr", "is empty. The standard hold-out"),
        ("fit B3LYP --fix s8", "NAME=VALUE"),
        ("fit B3LYP --fix s8=one", "not a number"),
        ("fit B3LYP --bound a1=3", "NAME=LOW:HIGH"),
        ("fit B3LYP --train S22", "Did you mean S22x5"),
        ("fit B3LYP --train zmin=1", "Did you mean z-min"),
        ("fit B3LYP --save nowhere/a.json", "no folder nowhere"),
        ("fit B3LYP --save x.db", "is the database"),
        ("fit B3LYP --form tt --toml a.toml", "a form that dftd3 knows"),
        ("evaluate B3LYP --params d3bj", "Did you mean d3-bj"),
        ("evaluate B3LYP --params a.json", "no parameter file"),
        ("evaluate B3LYP --params db:4", "Unknown stored fit"),
        ("evaluate B3LYP --params wB97M-V", "Use --against"),
        ("evaluate B3LYP --against B3LYP-D5", "Did you mean B3LYP-D4"),
        ("evaluate B3LYP --holdout --curve ArAr", "hold-out is empty"),
    ],
)
def test_a_mistake_gets_its_cause(cli, db, command, cause):
    run = cli(*command.split())
    assert (run.status, run.out) == (1, "")
    assert cause in run.err


@pytest.mark.slow
def test_a_plain_fit_imports_nothing_heavy(db):
    script = "import sys, ncifit.cli.app as a; a.main(['fit', 'B3LYP']); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "bj fit" in done.stdout
    assert not {"sklearn", "pyscf", "matplotlib", "scipy.stats"} & set(done.stdout.split())


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit B3LYP --form bj", "evaluate B3LYP", "fit TPSSh"])
def test_reading_on_a_spare_core_changes_nothing(db, command):
    script = """
import os, sys, damping.core.parallel, ncifit.cli.app
forks, cores = [], int(sys.argv[1])
os.register_at_fork(after_in_parent=lambda: forks.append(1))
damping.core.parallel.thread_count = lambda: cores
print(ncifit.cli.app.main(sys.argv[2:]), len(forks), end="")
"""

    def run(cores):
        arguments = [sys.executable, "-c", script, cores, *command.split(), "--json"]
        done = subprocess.run(arguments, capture_output=True, text=True, check=True)
        output, _, last = done.stdout.rpartition("\n")
        return (output, done.stderr), last

    (shared, with_a_copy), (alone, without) = run("2"), run("1")
    assert shared == alone
    status = int("TPSSh" in command)
    assert (with_a_copy, without) == (f"{status} {int(sys.platform == 'linux')}", f"{status} 0")


@pytest.mark.slow
def test_the_query_does_not_wait_for_the_solvers(db):
    script = (
        "import sys, dbtools, fitting; "
        "fitting.default_selection(dbtools.Database.open(), 'B3LYP').table('B3LYP'); "
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"fitting.comparison", "scipy.optimize"} & set(done.stdout.split())
