"""Divisions of a target's sources into cells that can each be halved."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.geo import zorder
from siteopt.geo.density import DensityGrid

_MOST_CUTS_KEPT = 100_000


@dataclass(frozen=True, eq=False)
class Partition:
    """One element a cell: its sources' centre, their amount, and its longer side (0 if it cannot be halved)."""

    lon: Floats
    lat: Floats
    mass: Floats
    size_km: Floats

    @cached_property
    def normals(self) -> Floats:
        return earth.unit_vectors(self.lon, self.lat)

    def halves(self) -> Self:
        """Both halves of every cell, less those with no sources."""
        raise NotImplementedError

    def _per_cell(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def take(self, chosen: Bools) -> Self:
        indices = np.flatnonzero(chosen)
        return replace(self, **{name: value[indices] for name, value in self._per_cell().items()})

    @property
    def bare(self) -> "Partition":
        """The same cells, without what it takes to halve them."""
        return Partition(self.lon, self.lat, self.mass, self.size_km)

    def join(self, others: list[Self]) -> Self:
        joined = {name: np.concatenate([getattr(part, name) for part in (self, *others)]) for name in self._per_cell()}
        return replace(self, **joined)


def _sides_km(bounds: Floats) -> tuple[Floats, Floats]:
    west, south, east, north = bounds.T
    widest = np.cos(np.radians(np.clip(0, south, north)))
    return (east - west) * widest * earth.KM_PER_DEGREE, (north - south) * earth.KM_PER_DEGREE


@dataclass(frozen=True, eq=False)
class RegionPartition(Partition):
    """Boxes of longitude and latitude. One that the region only partly fills carries its piece of the region."""

    bounds: Floats
    pieces: np.ndarray
    density: DensityGrid | None
    #: The region's piece in each box that was cut from it. Like networks cut the same boxes, and cutting is slow.
    cuts: dict[tuple[float, ...], BaseGeometry]

    @classmethod
    def whole(cls, region: BaseGeometry, density: DensityGrid | None) -> Self:
        return cls._measure(np.array([region.bounds]), np.array([region], dtype=object), density, {})

    @classmethod
    def _measure(cls, bounds: Floats, pieces: np.ndarray, density: DensityGrid | None, cuts: dict) -> Self:
        partial = np.flatnonzero(shapely.is_geometry(pieces))
        piece_deg2 = shapely.area(pieces[partial])
        empty, partial, piece_deg2 = (
            partial[piece_deg2 == 0],
            partial[piece_deg2 > 0],
            piece_deg2[piece_deg2 > 0],
        )
        # Shrinking each box to its piece is what finds tiny, thin and scattered parts.
        bounds[partial] = shapely.bounds(pieces[partial])
        west, south, east, north = bounds.T
        area_deg2, lon, lat = (east - west) * (north - south), (west + east) / 2, (south + north) / 2
        unfilled = piece_deg2 < area_deg2[partial] * (1 - 1e-9)
        pieces[partial[~unfilled]] = None
        area_deg2[partial], area_deg2[empty] = piece_deg2, 0
        partial = partial[unfilled]
        lon[partial], lat[partial] = shapely.get_coordinates(shapely.centroid(pieces[partial])).T
        mass = area_deg2 * earth.km2_per_square_degree(lat)
        if density is not None:
            mass *= density.mean(west, south, east, north)
        size_km = np.maximum(*_sides_km(bounds))
        return cls(lon, lat, mass, np.where(size_km > 1e-6, size_km, 0), bounds, pieces, density, cuts).take(mass > 0)

    def halves(self) -> Self:
        width_km, height_km = _sides_km(self.bounds)
        cell, axis = np.arange(len(self.bounds)), (height_km > width_km).astype(int)
        low, high = self.bounds.copy(), self.bounds.copy()
        low[cell, axis + 2] = high[cell, axis] = (self.bounds[cell, axis] + self.bounds[cell, axis + 2]) / 2
        bounds, pieces = np.concatenate([low, high]), np.concatenate([self.pieces, self.pieces])
        partial = np.flatnonzero(shapely.is_geometry(pieces))
        known = np.array([self.cuts.get(tuple(box)) for box in bounds[partial].tolist()], dtype=object)
        new = partial[shapely.is_missing(known)]
        cut = shapely.intersection(pieces[new], shapely.box(*bounds[new].T))
        pieces[partial], pieces[new] = known, cut
        if len(self.cuts) < _MOST_CUTS_KEPT:
            self.cuts.update(zip(map(tuple, bounds[new].tolist()), cut, strict=True))
        return self._measure(bounds, pieces, self.density, self.cuts)


@dataclass(frozen=True, eq=False)
class _SortedStrokes:
    keys: Ints
    #: Running sums of unit vectors, from which any run's centre follows at once.
    running: Floats
    #: The same with each stroke's weight, and the weights themselves as a fourth column; None without weights.
    weighted: Floats | None = None

    def sums(self, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """For each run, a vector towards its centre, and its mass."""
        vectors = self.running[stop] - self.running[start]
        if self.weighted is None:
            return vectors, (stop - start).astype(float)
        sums, total = self.weighted[stop] - self.weighted[start], self.weighted[-1, 3]
        # Rounding in the running sums would misplace a run that weighs next to nothing.
        faint = sums[:, 3:] < 1e-8 * total
        return np.where(faint, vectors, sums[:, :3]), np.maximum(sums[:, 3], 1e-16 * total)


@dataclass(frozen=True, eq=False)
class StrokePartition(Partition):
    """Runs of strokes in Z-order, so that the cost of a cell does not grow with the strokes in it."""

    start: Ints
    stop: Ints
    strokes: _SortedStrokes

    @classmethod
    def whole(cls, lon: Floats, lat: Floats, weights: Floats | None = None) -> Self:
        keys = zorder.keys(lon, lat)
        order = np.argsort(keys)
        running = np.zeros((len(keys) + 1, 3))
        vectors, weighted = earth.unit_vectors(lon[order], lat[order]), None
        np.cumsum(vectors, axis=0, out=running[1:])
        if weights is not None:
            weighted, shares = np.zeros((len(keys) + 1, 4)), weights[order, None] / weights.max()
            np.cumsum(np.hstack([vectors * shares, shares]), axis=0, out=weighted[1:])
        return cls._measure(np.array([0]), np.array([len(keys)]), _SortedStrokes(keys[order], running, weighted))

    @staticmethod
    def _differing_bits(start: Ints, stop: Ints, strokes: _SortedStrokes) -> Ints:
        return np.searchsorted(1 << np.arange(63), strokes.keys[start] ^ strokes.keys[stop - 1], side="right")

    @classmethod
    def _measure(cls, start: Ints, stop: Ints, strokes: _SortedStrokes) -> Self:
        vectors, mass = strokes.sums(start, stop)
        lon, lat = earth.lon_lat_of(vectors)
        bits = cls._differing_bits(start, stop, strokes)
        size_km = (bits > 0) * 2.0 ** ((bits + 1) // 2 - zorder.BITS) * 360 * earth.KM_PER_DEGREE
        return cls(lon, lat, mass, size_km, start, stop, strokes)

    def halves(self) -> Self:
        shared = self._differing_bits(self.start, self.stop, self.strokes) - 1
        middle = np.searchsorted(self.strokes.keys, self.strokes.keys[self.stop - 1] >> shared << shared)
        return self._measure(np.concatenate([self.start, middle]), np.concatenate([middle, self.stop]), self.strokes)
