"""The files that `--out` writes."""

from pathlib import Path

from siteopt.jobs.points import LocationErrors
from siteopt.jobs.result import Result
from siteopt.jobs.siting import SitingResult
from siteopt.report import figures, tables
from siteopt.report.atomic import staged
from siteopt.report.figures import catalogue


def write_all(result: Result, folder: Path) -> list[Path]:
    with staged(folder) as scratch:
        (scratch / "result.json").write_text(tables.json_text(result.to_dict()))
        stem, rows = "points" if isinstance(result, LocationErrors) else "sites", result.rows()
        tables.write_csv(scratch / f"{stem}.csv", rows)
        tables.write_points_geojson(scratch / f"{stem}.geojson", rows)
        if isinstance(result, SitingResult) and result.sites:
            points = [
                {"site": surface.site, "lon": lon, "lat": lat, "score_share": round(share, 5)}
                for surface in result.surfaces
                for lon, lat, share in zip(
                    surface.lon.tolist(), surface.lat.tolist(), surface.score_share.tolist(), strict=True
                )
            ]
            tables.write_csv(scratch / "surfaces.csv", points)
        atlas = catalogue.atlas_of(result)
        for name, maker in catalogue.makers(result, atlas).items():
            figures.render(maker(result, atlas)).save_both(scratch / name)
        return [folder / file.name for file in sorted(scratch.iterdir())]
