"""Where ``ncifit fit`` puts its results: files and the database."""

from pathlib import Path
from typing import TYPE_CHECKING

import damping
from damping.core.errors import InputError
from damping.core.files import write_file
from ncifit.cli.options.fit import FitOptions, SaveOptions
from ncifit.cli.options.ranking import comma_separated
from ncifit.cli.output.console import note

if TYPE_CHECKING:
    from dbtools import Database, Selection
    from fitting import Ranking


def check_destination(path: Path, database: str) -> None:
    """Refuse a file that cannot be written, or that would replace the database."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.resolve() == Path(database).resolve():
        raise InputError(f"{path} is the database. Name another file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


def check_outputs(saving: SaveOptions, options: FitOptions, database: str) -> None:
    """Refuse now what would fail after the fitting."""
    paths = [path for path in (saving.save, saving.toml, saving.report) if path]
    for path in paths:
        check_destination(path, database)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--save, --toml and --report each need a file of their own.")
    names = [name.casefold() for name in comma_separated(options.form)]
    if saving.toml and options.model == "d2":
        raise InputError("--toml is for D3 and D4. For D2, see `ncifit parameters`.")
    package = f"dft{options.model}"
    if (
        saving.toml
        and names
        and "all" not in names
        and not any(package in damping.programs_for(name, options.model) for name in names)
    ):
        raise InputError(f"--toml needs a form that {package} knows, not {', '.join(names)}.")


def save_and_store(
    ranking: "Ranking", saving: SaveOptions, database: "Database", points: "Selection", command: str
) -> dict[str, str]:
    """Write the files and store the fits. Return the db:ID of each fit that was stored."""
    from damping import dftd3_toml, dftd4_toml, programs_for
    from dbtools import DatabaseError
    from fitting import save_fits, store_fits

    stored = {}
    if saving.save:
        save_fits(ranking, saving.save, selection=points, command=command)
        note(f"Saved the fits to {saving.save}; the first is {ranking.fits[0].name}.")
    if saving.store:
        try:
            ids = store_fits(ranking, database, selection=points, command=command)
        except DatabaseError as error:
            note(f"warning: The fits were not stored. {error}")
        else:
            stored = {fit.name: f"db:{n}" for fit, n in zip(ranking.fits, ids, strict=True)}
            note(f"Stored {', '.join(f'{f.form} as {stored[f.name]}' for f in ranking.fits)}.")
    if saving.toml:
        package = f"dft{ranking.settings['model']}"
        sets = [
            p for fit in ranking.fits if (p := fit.parameter_set) and package in programs_for(p)
        ]
        write_file(saving.toml, (dftd4_toml if package == "dftd4" else dftd3_toml)(sets))
        note(f"Wrote {', '.join(p.form.name for p in sets)} for {package} to {saving.toml}.")
    if saving.report:
        from ncifit.report import write_report

        write_report(ranking, saving.report, command=command, selection=points)
        note(f"Wrote the report to {saving.report}.")
    return stored
