"""ρ on a grid of longitude and latitude, and that grid as NetCDF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS
from scipy.io import netcdf_file

from siteopt import __version__, earth
from siteopt.arrays import Floats
from siteopt.jobs.shared import Result
from siteopt.model import information
from siteopt.report.maps import View, basemap

_MOST_CELLS = 300_000
_STEPS_DEG = tuple(step / 10**power for power in range(6, -1, -1) for step in (1, 2, 2.5, 5))


@dataclass(frozen=True)
class RhoGrid:
    #: The cells' centres, ascending. Longitudes run on past 180 where the grid crosses it.
    lon: Floats
    lat: Floats
    #: For "result", and for "existing" where that is another network: [lat, lon], infinite with no fix.
    rho_km: dict[str, Floats]


def _centres(low: float, high: float, step: float) -> Floats:
    return (np.arange(np.floor(low / step), np.ceil(high / step)) + 0.5) * step


def rho_grid(result: Result, view: View) -> RhoGrid:
    """Over all that the view shows, in cells of a round size."""
    west, south, east, north = basemap.span(view)
    if east - west >= 360:
        west, east = -180, 180
    elif west < -180:
        west, east = west + 360, east + 360
    step = next(step for step in _STEPS_DEG if (east - west) * (north - south) / step**2 <= _MOST_CELLS)
    lon, lat = _centres(west, east, step), _centres(south, north, step)
    sources = information.Sources(*(axis.ravel() for axis in np.meshgrid(earth.wrap_lon(lon), lat)))
    networks = {"result": result.network}
    if result.study.stations not in ((), result.network):
        networks["existing"] = result.study.stations
    rho_km = {
        name: information.rho_km(information.reliability(sources, network, result.study.model)).reshape(len(lat), -1)
        for name, network in networks.items()
    }
    return RhoGrid(lon, lat, rho_km)


def write_netcdf(path: Path, grid: RhoGrid) -> None:
    """Classic NetCDF with CF names, which needs no optional library."""
    with netcdf_file(path, "w") as file:
        file.Conventions, file.source = "CF-1.8", f"siteopt {__version__}"
        for name, standard_name, units, centres in (
            ("lat", "latitude", "degrees_north", grid.lat),
            ("lon", "longitude", "degrees_east", grid.lon),
        ):
            file.createDimension(name, len(centres))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.standard_name, axis.units = centres, standard_name, units
        crs = file.createVariable("crs", "i", ())
        crs.data[...], crs.grid_mapping_name, crs.crs_wkt = 0, "latitude_longitude", CRS(4326).to_wkt("WKT1_GDAL")
        for network, rho_km in grid.rho_km.items():
            variable = file.createVariable(
                "rho_km" if network == "result" else f"{network}_rho_km", "f", ("lat", "lon")
            )
            variable[:] = np.where(np.isfinite(rho_km), rho_km, np.nan)
            variable.long_name = "rms location error, missing where there is no fix"
            variable.units, variable.grid_mapping, variable._FillValue = "km", "crs", np.float32("nan")
