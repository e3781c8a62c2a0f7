"""What is within reach of a town. One over a border does not count, since a site is named in its own country."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.geo import buffers, land, shapes, towns
from siteopt.geo.towns import Towns


def _within_km(km: float, some: Towns, lon: Floats, lat: Floats) -> Bools:
    from scipy.spatial import KDTree

    if not len(some):
        return np.zeros(len(lon), dtype=bool)
    # The nearest on the ellipsoid is among the nearest few on the sphere.
    ranks = list(range(1, min(len(some), 4) + 1))
    _, near = KDTree(earth.unit_vectors(some.lon, some.lat)).query(earth.unit_vectors(lon, lat), ranks)
    # Less a metre, for the rounding of a printed position.
    return earth.distance_km(lon[:, None], lat[:, None], some.lon[near], some.lat[near]).min(axis=1) <= km - 0.001


@dataclass(frozen=True)
class NearTown:
    km: float
    min_population: int

    def _large_enough(self) -> Towns:
        return towns.built_in().take(towns.built_in().population >= self.min_population)

    def allows(self, lon: Floats, lat: Floats) -> Bools:
        large = self._large_enough()
        allowed = _within_km(self.km, large, lon, lat)
        rows = np.flatnonzero(allowed)
        piece = land.piece_at(lon[rows], lat[rows])
        outline = land.outline_of_piece()[piece]
        outline[piece < 0] = [land.outline_at(lon[row], lat[row]) for row in rows[piece < 0]]
        for number in np.unique(outline):
            own = rows[outline == number]
            allowed[own] = _within_km(self.km, large.take(large.outline == number), lon[own], lat[own])
        return allowed

    def area(self, places: BaseGeometry) -> BaseGeometry:
        """All that the rule allows, as far as it can matter to the places. At sea any country's town counts."""
        large = self._large_enough()
        points = shapely.points(large.lon, large.lat)
        matters = shapes.may_be_within(points, self.km, places)
        points, large = points[matters], large.take(matters)
        own = large.outline

        boxes, town_of_box = shapes.boxes_about(shapely.bounds(points), self.km)
        box, piece = land.piece_boxes().query(boxes)
        abroad = land.outline_of_piece()[piece] != own[town_of_box[box]]
        abroad[abroad] = shapely.intersects(land.pieces(piece[abroad]), boxes[box[abroad]])
        town, piece = town_of_box[box[abroad]], piece[abroad]

        reaches = [buffers.within_km_of(np.delete(large.lon, town), np.delete(large.lat, town), self.km)]
        for number in np.unique(own[town]):
            pairs = own[town] == number
            by_border = large.take(np.unique(town[pairs]))
            reach = buffers.within_km_of(by_border.lon, by_border.lat, self.km)
            for foreign in land.pieces(np.unique(piece[pairs])):
                reach = reach.difference(foreign)
            reaches.append(reach)
        return shapes.union(reaches)
