"""The files that `--out` writes."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from siteopt.jobs.shared import Result
from siteopt.report import figures, page, tables
from siteopt.report.atomic import staged
from siteopt.report.figures import canvas
from siteopt.report.gis import features, kml, rho_grid
from siteopt.report.jobs import presentation_of
from siteopt.report.maps import MapMaker
from siteopt.report.presentation import Drawing, Presentation


def _write_tables(result: Result, shown: Presentation, folder: Path) -> None:
    (folder / "result.json").write_text(tables.json_text(result.to_dict()))
    rows = result.rows()
    for name, table in {f"{shown.rows_file}.csv": rows, **shown.extra_tables(result)}.items():
        tables.write_csv(folder / name, table)
    features.write_geojson(folder / f"{shown.rows_file}.geojson", features.point_features(rows))
    kml.write_kml(folder / f"{shown.rows_file}.kml", rows[: shown.most_placemarks])


def _write_fields(result: Result, maps: MapMaker, folder: Path) -> None:
    places = presentation_of(result).ellipses_at(result, maps)
    features.write_geojson(folder / "ellipses.geojson", features.ellipse_features(result, places))
    grid = rho_grid.rho_grid(result, maps.view)
    rho_grid.write_netcdf(folder / "rho.nc", grid)
    levels_km = sorted({result.study.model.goal_rho_km, *(maps.error_scale.edges if maps.error_scale else ())})
    features.write_geojson(folder / "contours.geojson", features.contour_features(grid, levels_km))


def _write_figures(drawings: dict[str, Drawing], folder: Path) -> list[bytes]:
    """Returns a small PNG of each. One thread compresses while this one draws."""
    with ThreadPoolExecutor(1) as helper:
        pngs = []
        for name, drawing in drawings.items():
            pngs.append(helper.submit(canvas.save_png, drawing.figure.picture(), folder / f"{name}.png"))
            drawing.figure.save_pdf(folder / f"{name}.pdf")
        return [png.result() for png in pngs]


def write_all(result: Result, folder: Path) -> list[Path]:
    shown = presentation_of(result)
    with staged(folder) as scratch:
        _write_tables(result, shown, scratch)
        maps = shown.framing(result)
        if result.network:
            _write_fields(result, maps, scratch)
        drawings = figures.draw_all(result, maps)
        page.write_page(scratch / "report.html", result, drawings, _write_figures(drawings, scratch))
        return [folder / file.name for file in sorted(scratch.iterdir())]
