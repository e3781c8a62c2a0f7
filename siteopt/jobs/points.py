"""The location error at given sources: in theory, and by simulated fixes."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from siteopt import earth, limits
from siteopt.arrays import Floats
from siteopt.errors import InputError
from siteopt.jobs.shared import INTERNAL, Result, as_json, job, network_notes, seed_of, whole_number
from siteopt.model import Sources, ellipses, simulate_fixes
from siteopt.objective import LINEAR_LIMIT, beyond_linear_theory
from siteopt.progress import Progress, report
from siteopt.study import Study

#: Fixes kept of each point, for drawing.
_FIXES_KEPT = 500


@dataclass(frozen=True)
class PointError:
    """The 50% ellipse. With no fix the lengths are infinite and the azimuth is NaN."""

    lon: float
    lat: float
    rho_km: float
    semi_major_km: float
    semi_minor_km: float
    azimuth_deg: float
    #: Whether ρ is too large here, for its distance, to trust the linear theory.
    nonlinear: bool


@dataclass(frozen=True)
class SimulatedPoint(PointError):
    simulated_rms_km: float
    simulated_median_km: float
    inside_ellipse_share: float
    failed_share: float
    #: Some fixes, in km east and north of the source; NaN where they failed.
    offsets_km: Floats = field(repr=False, compare=False, metadata=INTERNAL)


@dataclass(frozen=True, kw_only=True, repr=False)
class LocationErrors(Result):
    job: ClassVar[str] = "error"
    points: tuple[PointError, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [as_json(point) for point in self.points]


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(LocationErrors):
    job: ClassVar[str] = "simulate"
    points: tuple[SimulatedPoint, ...]
    draws: int
    seed: int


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
    for row in np.flatnonzero(~((lon >= -180) & (lon <= 360) & (np.abs(lat) <= 90)))[:1]:
        raise InputError(
            f"point {row + 1} is lon {lon[row]:g}, lat {lat[row]:g}, but lon must lie from -180 to 360 and lat from "
            "-90 to 90. Longitude comes first."
        )
    return earth.wrap_lon(lon), lat


def _theory(study: Study, points: Any) -> tuple[list[PointError], tuple[str, ...]]:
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
    return [PointError(*row) for row in zip(*(column.tolist() for column in columns), strict=True)], tuple(notes)


@job
def location_error(study: Study, points: Any) -> LocationErrors:
    """ρ and the 50% ellipse at each source: (lon, lat) pairs, or a GeoDataFrame of points."""
    found, notes = _theory(study, points)
    return LocationErrors(points=tuple(found), notes=notes, study=study, network=study.stations)


def _simulated(study: Study, point: PointError, draws: int, rng: np.random.Generator) -> SimulatedPoint:
    if math.isinf(point.rho_km):
        offsets_km = np.full((1, 2), np.nan)
    else:
        offsets_km = simulate_fixes(point.lon, point.lat, study.stations, study.model, point.rho_km, draws, rng)
    failed = np.isnan(offsets_km[:, 0])
    east_km, north_km = offsets_km[~failed].T
    miss_km, (sine, cosine) = (
        np.hypot(east_km, north_km),
        (f(math.radians(point.azimuth_deg)) for f in (math.sin, math.cos)),
    )
    along, across = (
        (east_km * sine + north_km * cosine) / point.semi_major_km,
        (east_km * cosine - north_km * sine) / point.semi_minor_km,
    )
    return SimulatedPoint(
        **vars(point),
        simulated_rms_km=float(np.sqrt(np.mean(miss_km**2))) if miss_km.size else math.inf,
        simulated_median_km=float(np.median(np.append(miss_km, np.full(failed.sum(), np.inf)))),
        inside_ellipse_share=float(np.sum(np.hypot(along, across) <= 1) / len(failed)),
        failed_share=float(failed.mean()),
        offsets_km=offsets_km[:_FIXES_KEPT].copy(),
    )


@job
def simulate(
    study: Study, points: Any, *, draws: int = 4000, seed: int | None = None, progress: Progress | None = None
) -> Simulation:
    """Solve `draws` noisy fixes of each source, and set their scatter beside the theory."""
    draws = whole_number("draws", draws, 1)
    seed = seed_of(study, seed)
    theory, notes = _theory(study, points)
    work = len(theory) * draws * len(study.stations)
    limits.refuse_over(
        work, limits.MOST_SIMULATED_MEASUREMENTS, "points × draws × stations", "Use fewer points or draws."
    )
    found = []
    for number, point in enumerate(theory):
        report("Simulating fixes", number / len(theory))
        found.append(_simulated(study, point, draws, np.random.default_rng([seed, number])))
    return Simulation(points=tuple(found), draws=draws, seed=seed, notes=notes, study=study, network=study.stations)
