"""The files that `--out` writes."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from siteopt.jobs.paper import Reproduction
from siteopt.jobs.points import LocationErrors
from siteopt.jobs.shared import Result, as_json
from siteopt.jobs.shared.siting import SitingResult
from siteopt.report import figures, page, tables
from siteopt.report.atomic import staged
from siteopt.report.figures import canvas, catalogue
from siteopt.report.gis import features, kml, rho_grid
from siteopt.report.maps import ellipses, study_layers
from siteopt.report.maps.atlas import Atlas

#: Of the sources of `error` and `simulate`. The CSV and the GeoJSON of points hold them all.
_MOST_SHAPES = 2000


def _write_tables(result: Result, folder: Path) -> None:
    (folder / "result.json").write_text(tables.json_text(result.to_dict()))
    stem, rows = "points" if isinstance(result, LocationErrors) else "sites", result.rows()
    tables.write_csv(folder / f"{stem}.csv", rows)
    tables.write_points_geojson(folder / f"{stem}.geojson", rows)
    kml.write_kml(folder / f"{stem}.kml", rows[:_MOST_SHAPES] if stem == "points" else rows)
    if isinstance(result, SitingResult) and result.sites:
        points = [
            {"site": surface.site, "lon": lon, "lat": lat, "score_share": round(share, 5)}
            for surface in result.surfaces
            for lon, lat, share in zip(
                surface.lon.tolist(), surface.lat.tolist(), surface.score_share.tolist(), strict=True
            )
        ]
        tables.write_csv(folder / "surfaces.csv", points)
    if isinstance(result, Reproduction):
        table = as_json(result.table)
        for row in table:
            row |= {f"{name.replace('-', '_')}_rho_km": km for name, km in row.pop("rho_km").items()}
        tables.write_csv(folder / "table-1.csv", table)


def _write_fields(result: Result, atlas: Atlas, folder: Path) -> None:
    if isinstance(result, LocationErrors):
        places = study_layers.places_of(result.points[:_MOST_SHAPES])
    elif isinstance(result, Reproduction):
        places = study_layers.places_of(result.sound_rows)
    else:
        places, _ = ellipses.lattice(atlas.view, result.study.targets)
    features.write_geojson(folder / "ellipses.geojson", features.ellipse_features(result, places))
    grid = rho_grid.rho_grid(result, atlas.view)
    rho_grid.write_netcdf(folder / "rho.nc", grid)
    levels_km = sorted({result.study.model.goal_rho_km, *(atlas.error_scale.edges if atlas.error_scale else ())})
    features.write_geojson(folder / "contours.geojson", features.contour_features(grid, levels_km))


def _write_figures(drawings: list[figures.Drawing], folder: Path) -> list[bytes]:
    """Returns a small PNG of each. One thread compresses while this one draws."""
    with ThreadPoolExecutor(1) as helper:
        pngs = []
        for drawing in drawings:
            pngs.append(helper.submit(canvas.save_png, drawing.plate.picture(), folder / f"{drawing.name}.png"))
            drawing.plate.save_pdf(folder / f"{drawing.name}.pdf")
        return [png.result() for png in pngs]


def write_all(result: Result, folder: Path) -> list[Path]:
    with staged(folder) as scratch:
        _write_tables(result, scratch)
        atlas = catalogue.atlas_of(result)
        if result.network:
            _write_fields(result, atlas, scratch)
        drawings = figures.draw_all(result, atlas)
        page.write_page(scratch / "report.html", result, drawings, _write_figures(drawings, scratch))
        return [folder / file.name for file in sorted(scratch.iterdir())]
