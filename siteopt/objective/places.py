"""The cells on which a search judges every specification at once, each cell with the limits that apply to it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.geo import Cells, make_cells, spread_order
from siteopt.model import Model, Sensor, Sources, Spec, flash_share, make_draws
from siteopt.objective.integrator import Requirement

#: A share must be met with so much to spare, with draws and without, since other cells and draws may differ.
_SPARE_SHARE, _SPARE_SHARE_WITHOUT_DRAWS = 0.002, 0.0005
#: A small target has so few cells that a search can hide a blind spot of about this share between them.
_SPARE_SHARE_IF_SMALL = 0.012
#: Where all must pass, so much of one cell may fail. It stands for none, as a gradual limit never quite reaches 0.
_FAILING_CELLS = 0.1
#: No target needs cells smaller than this share of the sensors' reach.
_FINEST_REACH_SHARE = 1 / 100
#: A target is small if it is narrower than this share of that reach.
_SMALL_REACH_SHARE = 1 / 8
#: Fewer cells than this are chosen from finer ones, for a target cannot be divided into fewer.
_FEWEST_DIVIDED = 48
#: They are chosen from so many times as many, and from at least so many.
_FINER, _FEWEST_FINE = 8, 1024
#: A cell and the ring about it.
_NEIGHBOURS = 9
#: Stands for no limit on the error.
_ANY_ERROR_KM = 1000.0
#: About so many stations serve the sources within this share of the sensors' reach of a point.
_STATIONS_FOR_A_DISC, _DISC_REACH_SHARE = 3.4, 0.45


def _out_to_the_rim(cells: Cells) -> Cells:
    """The outermost move out by up to half their diagonal, away from their neighbours. The others hardly move.

    An error can pass its limit within a few hundred metres, and a search would put that just beyond the last centre.
    """
    from scipy.spatial import KDTree

    normals = earth.unit_vectors(cells.lon, cells.lat)
    neighbours = KDTree(normals).query(normals, [*range(1, min(_NEIGHBOURS, len(cells)) + 1)])[1]
    away = 2 * (normals - normals[neighbours].mean(axis=1))
    lengths_km = np.maximum(earth.MEAN_RADIUS_KM * np.linalg.norm(away, axis=1), 1e-9)
    lon, lat = earth.lon_lat_of(normals + away * np.minimum(cells.size_km / 2**0.5 / lengths_km, 1)[:, None])
    return replace(cells, lon=lon, lat=lat)


def _cells_of(requirement: Requirement, count: int) -> Cells:
    """Where all must pass, or the cells are few, they favour the rim and the corners, which fail first."""
    if count >= _FEWEST_DIVIDED and requirement.spec.area_share < 1:
        return make_cells(requirement.targets, count)
    fine = make_cells(requirement.targets, max(_FINER * count, _FEWEST_FINE))
    if requirement.spec.area_share == 1 and fine.size_km.any():
        fine = _out_to_the_rim(fine)
    chosen = fine.take(np.sort(spread_order(np.column_stack([fine.lon, fine.lat]), fine, count)))
    if len(chosen) == len(fine):  # single strokes or towns, each with its own weight
        return fine
    sizes_km = chosen.size_km * (len(fine) / len(chosen)) ** 0.5
    return replace(chosen, weight=np.full(len(chosen), 1 / len(chosen)), size_km=sizes_km)


def _width_km(cells: Cells) -> float:
    normals = earth.unit_vectors(cells.lon, cells.lat)
    return 2 * earth.MEAN_RADIUS_KM * float(np.linalg.norm(normals - normals.mean(axis=0), axis=1).max())


def _crowding(lon: Floats, lat: Floats, km: float) -> Floats:
    """How many of the points are within the distance of each."""
    from scipy.spatial import KDTree

    normals = earth.unit_vectors(lon, lat)
    chord = 2 * np.sin(min(km / earth.MEAN_RADIUS_KM, np.pi) / 2)
    return KDTree(normals).query_ball_point(normals, chord, return_length=True)


class Places:
    """About `count` cells, shared out by area, and at least `fewest` for each requirement.

    The requirements' cells follow one another, and the weights of each one's sum to 1.
    """

    def __init__(
        self, requirements: Sequence[Requirement], model: Model, sensors: Sequence[Sensor], count: int, fewest: int
    ) -> None:
        self.requirements, self.model, self._reach_km = requirements, model, max(one.reach_km for one in sensors)
        self.is_sampled = any(sensor.misses_strokes for sensor in sensors)
        km2 = np.array([sum(target.rough_km2 for target in one.targets) for one in requirements])
        finest_km = _FINEST_REACH_SHARE * min(sensor.reach_km for sensor in sensors) * self.is_sampled
        # Single strokes and towns have no area.
        counts = np.where(km2 > 0, km2 / max(km2.sum() / count, finest_km**2, 1e-12), count)
        each = [_cells_of(one, max(round(own), fewest)) for one, own in zip(requirements, counts.tolist(), strict=True)]
        self.sizes = sizes = np.array([len(cells) for cells in each])
        #: Whether each requirement's targets are so small that its cells differ by less than the noise of their draws.
        widths_km = np.array([_width_km(cells) for cells in each])
        self.is_small = (widths_km < _SMALL_REACH_SHARE * self._reach_km) & self.is_sampled
        self.first = np.append(0, np.cumsum(sizes))
        #: Each cell's `target` is the number of its requirement.
        self.cells = replace(
            Cells(*map(np.concatenate, zip(*(vars(cells).values() for cells in each), strict=True))),
            target=np.repeat(np.arange(len(each)), sizes),
        )
        self.weights, self.blocks = self.cells.weight.astype(np.float32), Sources(self.cells.lon, self.cells.lat).blocks

        specs = [one.spec for one in requirements]
        allowed = 1 - np.array([spec.area_share for spec in specs])
        usual = _SPARE_SHARE if self.is_sampled else _SPARE_SHARE_WITHOUT_DRAWS
        spare = np.minimum(np.where(self.is_small, _SPARE_SHARE_IF_SMALL, usual), allowed / 2)
        #: For each requirement, the share of its cells that may fail.
        self.failing_shares = np.maximum(allowed - spare, [_FAILING_CELLS * cells.weight.min() for cells in each])
        #: For each cell: the flash share that it must have, and the squares of its two limits on the error.
        self.flash_shares = np.repeat([self._least_flash_share(spec) for spec in specs], sizes).astype(np.float32)
        limits_km = [
            (spec.median_semi_major_km or _ANY_ERROR_KM, spec.median_vertical_km or _ANY_ERROR_KM) for spec in specs
        ]
        self.squared_limits = np.repeat(np.square(limits_km).T, sizes, axis=1).astype(np.float32)
        # Gradual range limits, and stations that may or may not be built, are drawn even if all strokes are heard.
        self.draws = make_draws([*sensors, Sensor("", peak_hearing_share=0.5)], model, 1)

    def _least_flash_share(self, spec: Spec) -> float:
        """A place must have a fix, whatever else is asked. If all strokes are heard, it has one at so many heights."""
        if self.is_sampled:
            return spec.flash_detection_share or 0.05
        heights, strokes = max(len(self.model.source_heights_km), 1), self.model.detection.strokes_per_flash
        too_few = np.sum(flash_share(np.arange(1, heights) / heights, strokes) < (spec.flash_detection_share or 0))
        return float(flash_share((too_few + 0.5) / heights, strokes))

    def __len__(self) -> int:
        return len(self.cells)

    def by_requirement(self, values: np.ndarray) -> np.ndarray:
        """Sums along the last axis."""
        return np.add.reduceat(values, self.first[:-1], axis=-1)

    def visits_of_at_least(self, count: int) -> Ints:
        """For each cell, so that every requirement has about so many or more."""
        return np.repeat(np.maximum(count // self.sizes, 1), self.sizes)

    @cached_property
    def _trends(self) -> list[tuple[slice, Floats]]:
        """Each small target's cells, and an orthonormal basis there of the quadratics in east and north."""
        found = []
        for number in np.flatnonzero(self.is_small):
            lon, lat = self.cells.lon[own := slice(*self.first[number : number + 2])], self.cells.lat[own]
            x, y = earth.east_north_km(lon[0], lat[0], lon, lat)
            basis = np.linalg.qr(np.column_stack([1 + 0 * x, x, y, x * x, x * y, y * y]))[0]
            found.append((own, basis.astype(np.float32)))
        return found

    def near_a_small_target(self, points: Floats, km: float) -> Bools:
        cells = self.cells.take(self.is_small[self.cells.target])
        return earth.rough_distances_km(points[:, 0], points[:, 1], cells.lon, cells.lat).min(1, initial=np.inf) < km

    def smoothed(self, values: Floats, shape_share: float = 1) -> Floats:
        """In place, along the last axis. The worst of a small target's noisy cells would be far too low.

        A small target keeps its mean, and this share of its variation from place to place.
        """
        shares = np.array([1] + 5 * [shape_share], np.float32)
        for own, basis in self._trends:
            part = values[..., own]
            part[:] = (part.reshape(-1, len(basis)) @ basis * shares[: basis.shape[1]] @ basis.T).reshape(part.shape)
        return values

    def _stations_about(self, cells: Cells) -> Floats:
        return _STATIONS_FOR_A_DISC / _crowding(cells.lon, cells.lat, _DISC_REACH_SHARE * self._reach_km)

    @cached_property
    def station_shares(self) -> Floats:
        """A first guess at the stations that each cell needs. A lone place needs a few, and one among others none."""
        return self._stations_about(self.cells)

    @cached_property
    def serving_shares(self) -> Floats:
        """About what share of a network's stations serves each requirement. One station may serve several."""
        each = [self._stations_about(self.cells.take(self.cells.target == i)).sum() for i in range(len(self.sizes))]
        return np.minimum(each / self.station_shares.sum(), 1)
