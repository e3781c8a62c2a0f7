"""A gridded density of sources, and its mean over any box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats


@dataclass(frozen=True, eq=False)
class DensityGrid:
    """Sources per unit area, constant within each pixel and zero outside the grid.

    Edges ascend, and need not be evenly spaced. Longitude edges span at most 360° and may run past ±180.
    `values[row, column]` is finite and not negative; row 0 is the southernmost.
    """

    lon_edges: Floats
    lat_edges: Floats
    values: Floats

    @cached_property
    def _row_km2(self) -> Floats:
        """Each row's area per degree of longitude."""
        return np.diff(self.lat_edges) * earth.km2_per_square_degree((self.lat_edges[1:] + self.lat_edges[:-1]) / 2)

    @cached_property
    def _summed(self) -> Floats:
        """The integral south-west of each pixel corner."""
        mass = self.values * self._row_km2[:, None] * np.diff(self.lon_edges)
        return np.pad(mass.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    @cached_property
    def _zone_km2(self) -> Floats:
        """The area per degree of longitude south of each latitude edge, as `_summed` counts it."""
        return np.pad(np.cumsum(self._row_km2), (1, 0))

    def _integral(self, lon: Floats, lat: Floats) -> Floats:
        """The integral south-west of any point, counted on through each further turn of longitude."""
        from scipy.ndimage import map_coordinates

        turns, beyond = np.divmod(lon - self.lon_edges[0], 360)
        column = np.interp(self.lon_edges[0] + beyond, self.lon_edges, np.arange(len(self.lon_edges)))
        row = np.interp(lat, self.lat_edges, np.arange(len(self.lat_edges)))
        within_turn = map_coordinates(self._summed, [row, column], order=1, mode="nearest")
        return within_turn + turns * np.interp(lat, self.lat_edges, self._summed[:, -1])

    def mean(self, west: Floats, south: Floats, east: Floats, north: Floats) -> Floats:
        """The area-weighted mean over each box, however many pixels it spans."""
        mass = (
            self._integral(east, north)
            - self._integral(west, north)
            - self._integral(east, south)
            + self._integral(west, south)
        )
        mass[mass < 1e-14 * self._summed[-1, -1]] = 0  # rounding, over empty pixels
        low, high = np.clip([south, north], self.lat_edges[0], self.lat_edges[-1])
        on_grid = np.interp(high, self.lat_edges, self._zone_km2) - np.interp(low, self.lat_edges, self._zone_km2)
        off_grid = (north - south - (high - low)) * earth.km2_per_square_degree((north + south) / 2)
        area = (east - west) * (on_grid + off_grid)
        return np.divide(mass, area, out=np.zeros_like(mass), where=area > 0)
