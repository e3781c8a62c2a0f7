"""Site rules, and the places that they leave for a new station."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import InputError
from siteopt.geo import buffers, land, shapes
from siteopt.geo.targets import Target

#: Proposed coordinates have this many decimals (about 1 m), and obey the rules as rounded.
DECIMALS = 5
DEFAULT_REACH_KM = 500.0


@dataclass(frozen=True, eq=False)
class Zone:
    """Shapes and a distance from them. The label says where the study gave them."""

    label: str
    geometries: Sequence[BaseGeometry]
    km: float = 0.0


@dataclass(frozen=True, eq=False)
class Candidates:
    """Places where a station could stand, each with the cost of opening it. A name may be empty."""

    lon: Floats
    lat: Floats
    cost: Floats
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, chosen: Bools | Ints | slice) -> "Candidates":
        return replace(
            self, lon=self.lon[chosen], lat=self.lat[chosen], cost=self.cost[chosen], names=self.names[chosen]
        )


@dataclass(frozen=True)
class NearTown:
    km: float
    min_population: int


@dataclass(frozen=True, eq=False)
class SiteRules:
    """All of these hold at once."""

    #: Countries and polygons to stay inside.
    inside: tuple[Zone, ...] = ()
    near: tuple[Zone, ...] = ()
    exclude: tuple[Zone, ...] = ()
    candidates: Candidates | None = None
    min_separation_km: float = 10.0
    cost: float = 1.0
    #: These five are the practical rules. None is a rule that the study does not give.
    near_town: NearTown | None = None
    border_km: float | None = None
    coast_km: float | None = None
    min_island_km2: float | None = None
    #: Where each grid's values are within its limits.
    limits: tuple[Zone, ...] = ()

    @property
    def uses_default_land(self) -> bool:
        return not self.inside and self.candidates is None

    @property
    def practical_keys(self) -> tuple[str, ...]:
        """The study's keys of the practical rules that are in force; empty if none is."""
        return tuple(
            key for key in ("near_town", "border_km", "coast_km", "min_island_km2", "limits") if getattr(self, key)
        )

    @cached_property
    def without_practical(self) -> "SiteRules":
        """The same rules, less the practical ones."""
        if not self.practical_keys:
            return self
        return replace(self, near_town=None, border_km=None, coast_km=None, min_island_km2=None, limits=())


class AllowedArea:
    """Polygons in which a site may be anywhere."""

    def __init__(self, polygons: BaseGeometry) -> None:
        self.polygons = polygons
        shapely.prepare(polygons)

    def contains(self, lon: Floats, lat: Floats) -> Bools:
        return shapely.contains_xy(self.polygons, lon, lat)

    @cached_property
    def _edges(self) -> tuple[Floats, Floats, shapely.STRtree]:
        points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(self.polygons)), return_index=True)
        edge = (ring[1:] == ring[:-1]) & (points[1:] != points[:-1]).any(axis=1)
        starts, ends = points[:-1][edge], points[1:][edge]
        return starts, ends, shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))

    def nearest_on_edge(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """A point of the boundary close to each point: the nearest on the map."""
        starts, ends, tree = self._edges
        points = np.column_stack([lon, lat])
        edge = tree.nearest(shapely.points(points))
        start, along = starts[edge], ends[edge] - starts[edge]
        share = np.clip(((points - start) * along).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
        return start[:, 0] + share * along[:, 0], start[:, 1] + share * along[:, 1]

    def settle(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats, Bools]:
        """Round the points, nudging those on the boundary inside. Also says which then lie inside."""
        lon, lat = np.round(earth.wrap_lon(lon), DECIMALS), np.round(lat, DECIMALS)
        inside = self.contains(lon, lat)
        for steps, directions in (2, 6), (20, 12), (200, 24):  # a sharp cape needs a longer nudge
            out = np.flatnonzero(~inside)
            if not out.size:
                break
            nudge = steps * 10.0**-DECIMALS * np.exp(2j * np.pi * (np.arange(directions) + 0.25) / directions)
            near_lon = np.round(lon[out, None] + nudge.real, DECIMALS)
            near_lat = np.round(lat[out, None] + nudge.imag, DECIMALS)
            landed = self.contains(near_lon, near_lat)
            first = np.arange(len(out)), landed.argmax(axis=1)
            found = landed[first]
            lon[out[found]], lat[out[found]], inside[out] = (
                near_lon[first][found],
                near_lat[first][found],
                found,
            )
        return lon, lat, inside

    def pull_in(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats, Bools]:
        """Like `settle`, once the points outside have been moved to the boundary."""
        lon, lat = earth.wrap_lon(lon), lat.copy()
        out = ~self.contains(lon, lat)
        if out.any():
            lon[out], lat[out] = self.nearest_on_edge(lon[out], lat[out])
        return self.settle(lon, lat)


def _default_land(targets: Sequence[Target], station_lon: Floats, station_lat: Floats) -> BaseGeometry:
    anchors = list(shapely.points(station_lon, station_lat))
    for target in targets:
        if target.strokes is None:
            anchors.append(target.region)
        else:  # one stroke from each quarter degree stands for its neighbours
            lon, lat = target.strokes
            _, kept = np.unique(np.floor(lon * 4) * 1000 + np.floor(lat * 4), return_index=True)
            anchors.extend(shapely.points(lon[kept], lat[kept]))
    return land.land_within(buffers.buffer(anchors, DEFAULT_REACH_KM, err="smaller"))


def _zone_polygons(zone: Zone, keep_in: bool, places: BaseGeometry) -> BaseGeometry:
    """The zone with its buffer, as far as it can matter to the places. A national road layer is mostly skipped."""
    geometries = np.array(zone.geometries, dtype=object)
    west, south, east, north = places.bounds
    margin_deg = 1.1 * zone.km / earth.KM_PER_DEGREE
    south, north = south - margin_deg, north + margin_deg
    margin_deg /= np.cos(np.radians(min(max(-south, north), 89.999)))
    about = shapes.cut_at_180(shapely.box(max(west - margin_deg, -360), south, min(east + margin_deg, 360), north))
    return buffers.buffer(
        geometries[shapely.intersects(about, geometries)], zone.km, err="smaller" if keep_in else "larger"
    )


def _emptied(label: str, keep_in: bool, before: str) -> InputError:
    cure = "Widen or remove that rule" if keep_in else "Shrink or remove that rule"
    return InputError(f"{label} leaves no place for a site: before it, the rules allowed {before}. {cure}.")


def allowed_places(
    rules: SiteRules, targets: Sequence[Target], station_lon: Floats, station_lat: Floats
) -> AllowedArea | Candidates:
    """What every rule but the separation leaves: listed candidates if there are any, or else an area."""
    zones = [(zone, True) for zone in (*rules.inside, *rules.near)] + [(zone, False) for zone in rules.exclude]
    if (candidates := rules.candidates) is not None:
        for zone, keep_in in zones:
            points = shapely.multipoints(np.column_stack([candidates.lon, candidates.lat]))
            shape = _zone_polygons(zone, keep_in, points.envelope.buffer(1e-6))
            shapely.prepare(shape)
            kept = shapely.intersects_xy(shape, candidates.lon, candidates.lat) == keep_in
            if not kept.any():
                raise _emptied(zone.label, keep_in, f"{len(candidates):,} of the candidates")
            candidates = candidates.take(kept)
        return candidates

    area = _default_land(targets, station_lon, station_lat) if rules.uses_default_land else shapes.WORLD
    if area.is_empty:
        raise InputError(
            f"sites: there is no land within {DEFAULT_REACH_KM:.0f} km of a station or a target. "
            "Say where sites may be, with sites.countries, sites.within or sites.candidates."
        )
    for zone, keep_in in zones:
        shape = _zone_polygons(zone, keep_in, area)
        left = shapes.polygons_only(area.intersection(shape) if keep_in else area.difference(shape))
        if left.is_empty:
            raise _emptied(zone.label, keep_in, f"{shapes.area_km2(area):,.0f} km²")
        area = left
    return AllowedArea(area)
