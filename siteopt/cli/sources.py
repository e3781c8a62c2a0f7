"""The sources that `--at` and `--points` give."""

from pathlib import Path

from siteopt.errors import InputError


def _pairs(option: str, entries: list[str]) -> list[tuple[str, str]]:
    for entry in entries:
        if "=" not in entry:
            raise InputError(f'{option} is "{entry}", but must have the form NAME=VALUE.')
    return [(key.strip(), value.strip()) for key, _, value in (entry.partition("=") for entry in entries)]


def read_sources(
    at: list[str] | None, points: Path | None, columns: list[str] | None, where: list[str] | None, crs: str | None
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
