"""The location error at given sources."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from siteopt import earth, limits
from siteopt.arrays import Floats
from siteopt.errors import InputError, printable
from siteopt.jobs.shared import Result, as_json, job, network_notes
from siteopt.model import Sources, at_places, ellipses
from siteopt.objective import LINEAR_LIMIT, beyond_linear_theory
from siteopt.records import NanEqual
from siteopt.study import Study


@dataclass(frozen=True)
class PointError(NanEqual):
    """ρ and the 50% ellipse, were all in range to hear. With no fix the lengths are infinite and the azimuth NaN."""

    lon: float
    lat: float
    rho_km: float
    semi_major_km: float
    semi_minor_km: float
    azimuth_deg: float
    #: Whether ρ is too large here, for its distance, to trust the linear theory.
    nonlinear: bool
    _: KW_ONLY
    #: Over the strokes there, as stations hear them. The medians are among those that are located.
    detection_share: float = math.nan
    flash_detection_share: float = math.nan
    reliability_per_km: float = math.nan
    median_semi_major_km: float = math.nan
    median_rho_km: float = math.nan
    name: str = ""


@dataclass(frozen=True, kw_only=True, repr=False)
class LocationErrors(Result):
    job: ClassVar[str] = "error"
    points: tuple[PointError, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [as_json(point) for point in self.points]


def _lon_lat(points: Any) -> tuple[Floats, Floats]:
    try:
        if hasattr(points, "geometry"):
            layer = points.geometry.to_crs("EPSG:4326")
            points = np.column_stack([layer.x, layer.y])
        elif hasattr(points, "columns"):
            points = points[["lon", "lat"]]
        pairs = np.array(getattr(points, "coords", points), dtype=float, ndmin=2)
    except (TypeError, ValueError, KeyError):
        pairs = np.empty((0, 0))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            "points must be (lon, lat) pairs, a DataFrame with lon and lat, or a GeoDataFrame of points with a CRS."
        )
    limits.refuse_over(len(pairs), limits.MOST_POINTS, "points", "Split them, or make them a target's strokes.")
    lon, lat = pairs.T
    for row in np.flatnonzero(~((np.abs(lon) <= 360) & (np.abs(lat) <= 90)))[:1]:
        raise InputError(
            f"point {row + 1} is lon {lon[row]:g}, lat {lat[row]:g}, but lon must lie from -360 to 360 and lat from "
            "-90 to 90. Longitude comes first."
        )
    return earth.wrap_lon(lon), lat


def _names(points: Any, count: int) -> list[str]:
    if "name" not in getattr(points, "columns", ()):
        return [""] * count
    return [printable(str(name)) for name in points["name"].astype(object).where(points["name"].notna(), "")]


def errors_at(study: Study, points: Any) -> LocationErrors:
    study = study.warned_of_kept_sites()
    study.require_stations()
    sources = Sources(*_lon_lat(points))
    nonlinear = beyond_linear_theory(sources, study.stations, study.model)
    columns = (
        sources.lon,
        sources.lat,
        *vars(ellipses(sources, study.stations, study.model)).values(),
        nonlinear,
    )
    notes = network_notes(study, [study.stations])
    if nonlinear.any():
        notes.append(
            f"At {nonlinear.sum():,} of {len(nonlinear):,} point(s), ρ is over {LINEAR_LIMIT:.0%} of the distance to "
            "the nearest station. There the linear theory is not to be trusted, and real errors may be larger."
        )
    over_strokes = vars(at_places(sources, study.stations, study.model)).copy()
    if (draws := over_strokes.pop("draws")) > 1:
        notes.append(
            "ρ and the ellipse are those with every station in range hearing. The other figures are from "
            f"{draws:,} drawn strokes at each point, which leaves a share unsure by under {1 / math.sqrt(draws):.3f}."
        )
    by_key: dict[str, list[Any]] = {key: values.tolist() for key, values in over_strokes.items()} | {
        "name": _names(points, sources.count)
    }
    found = tuple(
        PointError(*row, **{key: values[i] for key, values in by_key.items()})
        for i, row in enumerate(zip(*(column.tolist() for column in columns), strict=True))
    )
    return LocationErrors(points=found, notes=tuple(notes), study=study, network=study.stations)


@job
def location_error(study: Study, points: Any) -> LocationErrors:
    """ρ and the 50% ellipse at each source: (lon, lat) pairs, or a GeoDataFrame of points."""
    return errors_at(study, points)
