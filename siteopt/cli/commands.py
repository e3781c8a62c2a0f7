"""The `siteopt` command. Jobs are imported only when they run, so that `--help` is quick."""

import gc
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import siteopt
from siteopt.cli import terminal
from siteopt.errors import InputError

app = typer.Typer(
    help="Where to put the stations of a lightning location network. Start with: siteopt init",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.", readable=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of the summary.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the result, maps, GIS files and report.html here.")
]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same answer. Default: the study's, or 0.")]
At = Annotated[list[str] | None, typer.Option(metavar="LON,LAT", help="A source. May be repeated.")]
Points = Annotated[Path | None, typer.Option(metavar="FILE", help="A table or point layer of sources.")]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="lon=X,lat=2", help="The file's columns, by header or position.")
]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Only the file's rows with this value.")]
Crs = Annotated[str | None, typer.Option(help="The file's coordinate system, such as EPSG:32654.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"siteopt {siteopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    example: Annotated[str, typer.Argument(help="Which example; see --list.")] = "japan",
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
    list_them: Annotated[bool, typer.Option("--list", help="Describe the examples.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented example study to start from."""
    import json

    from siteopt.report import copy_new_files
    from siteopt.study import examples

    with terminal.plain_errors():
        if list_them:
            listed = examples.descriptions()
            text = "\n".join(f"{name:10} {description}" for name, description in listed.items())
            print(json.dumps({"format": 1, "examples": listed}) if as_json else text)
            return
        written = [str(path) for path in copy_new_files(examples.files_of(example), folder)]
        text = f"Wrote {', '.join(written)}. Next: siteopt {examples.command_for(Path(written[0]))}"
        print(json.dumps({"format": 1, "study": written[0], "files": written}) if as_json else text)


@app.command()
def check(study: StudyFile, as_json: Json = False, out: Out = None) -> None:
    """Say what a study's files hold, and where sites may be."""
    terminal.run(lambda _: siteopt.check(siteopt.load_study(study)), as_json=as_json, out=out)


@app.command()
def propose(
    study: StudyFile,
    add: Annotated[int | None, typer.Option(metavar="N", help="How many new stations. Default: the study's.")] = None,
    objective: Annotated[
        str | None, typer.Option(help="reliability, coverage, p95 or outage. Default: the study's.")
    ] = None,
    seed: Seed = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Starting layouts to try in all, stored ones included.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Search this long, then refine the best.")
    ] = None,
    storage: Annotated[
        str | None,
        typer.Option(metavar="FILE|URL", help="A journal file or database URL, to resume or share the search."),
    ] = None,
    search_name: Annotated[str, typer.Option(help="Tells several searches in one storage apart.")] = "siteopt",
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Propose sites for new stations."""
    options: dict[str, Any] = {
        "add": add,
        "objective": objective,
        "seed": seed,
        "trials": trials,
        "time_limit_s": time_limit,
    }
    terminal.run(
        lambda progress: siteopt.propose(
            siteopt.load_study(study), **options, storage=storage, search_name=search_name, progress=progress
        ),
        as_json=as_json,
        out=out,
    )


@app.command()
def recorder(
    study: StudyFile,
    purpose: Annotated[str | None, typer.Option(help="validate or fuse. Default: the study's.")] = None,
    seed: Seed = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Choose the waveform recorder's site."""
    options: dict[str, Any] = {"purpose": purpose, "seed": seed}
    terminal.run(
        lambda progress: siteopt.choose_recorder(siteopt.load_study(study), **options, progress=progress),
        as_json=as_json,
        out=out,
    )


@app.command()
def evaluate(study: StudyFile, as_json: Json = False, out: Out = None) -> None:
    """Judge the network as it stands, and with each station lost."""
    terminal.run(
        lambda progress: siteopt.evaluate(siteopt.load_study(study), progress=progress),
        as_json=as_json,
        out=out,
    )


@app.command()
def compare(study: StudyFile, as_json: Json = False, out: Out = None) -> None:
    """Set the study's scenarios beside the existing network."""
    terminal.run(lambda _: siteopt.compare(siteopt.load_study(study)), as_json=as_json, out=out)


@app.command()
def plan(
    study: StudyFile,
    budget: Annotated[float, typer.Option(help="The most to spend, in the unit of the study's costs.")],
    seed: Seed = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find the best upgrade at each cost up to a budget."""
    terminal.run(
        lambda progress: siteopt.plan(siteopt.load_study(study), budget, seed=seed, progress=progress),
        as_json=as_json,
        out=out,
    )


def _pairs(option: str, entries: list[str]) -> list[tuple[str, str]]:
    for entry in entries:
        if "=" not in entry:
            raise InputError(f'{option} is "{entry}", but must have the form NAME=VALUE.')
    return [(key.strip(), value.strip()) for key, _, value in (entry.partition("=") for entry in entries)]


def _sources(
    at: list[str] | None,
    points: Path | None,
    columns: list[str] | None,
    where: list[str] | None,
    crs: str | None,
) -> list[tuple[float, float]]:
    found = []
    for text in at or []:
        try:
            lon, lat = map(float, text.replace("−", "-").split(","))
        except ValueError:
            raise InputError(
                f'--at is "{text}", but must be a longitude and a latitude in degrees, such as 133.3,30.2.'
            ) from None
        found.append((lon, lat))
    if points is not None:
        from siteopt.io.tables import read_points

        mapped = _pairs("--columns", [entry for option in columns or [] for entry in option.split(",")])
        wanted = _pairs("--where", where or [])
        table = read_points(
            points,
            role="points",
            columns={key: int(value) if value.isdecimal() else value for key, value in mapped},
            where={key: [value for other, value in wanted if other == key] for key, _ in wanted},
            crs=crs,
        )
        found += zip(table.lon.tolist(), table.lat.tolist(), strict=True)
    elif columns or where or crs:
        raise InputError("--columns, --where and --crs apply only to --points FILE. --at is always in WGS84 degrees.")
    if not found:
        raise InputError("no source is given. Add --at LON,LAT or --points FILE.")
    return found


@app.command()
def error(
    study: StudyFile,
    at: At = None,
    points: Points = None,
    columns: Columns = None,
    where: Where = None,
    crs: Crs = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Give the location error and 50% ellipse at sources."""
    terminal.run(
        lambda _: siteopt.location_error(siteopt.load_study(study), _sources(at, points, columns, where, crs)),
        as_json=as_json,
        out=out,
    )


@app.command()
def simulate(
    study: StudyFile,
    at: At = None,
    points: Points = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Fixes to simulate at each source.")] = 4000,
    seed: Seed = None,
    columns: Columns = None,
    where: Where = None,
    crs: Crs = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Set simulated fixes beside the theory."""
    terminal.run(
        lambda progress: siteopt.simulate(
            siteopt.load_study(study),
            _sources(at, points, columns, where, crs),
            draws=draws,
            seed=seed,
            progress=progress,
        ),
        as_json=as_json,
        out=out,
    )


@app.command()
def paper(as_json: Json = False, out: Out = None) -> None:
    """Recompute the table and the three figures of Nakai's paper."""
    terminal.run(lambda _: siteopt.reproduce_paper(), as_json=as_json, out=out)


def main() -> None:
    # The kernels have their own threads, which BLAS's idle ones would only spin against.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Sweeping the libraries' many objects, as they load and at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="siteopt")
    finally:
        gc.freeze()
