"""The error model: sensors, the information kernels, ellipses and simulated fixes."""

from siteopt.model.draws import Draws, make_draws, make_listeners
from siteopt.model.hearing import flash_share, hearing_share, margin_db
from siteopt.model.information import Ellipses, Sources, ellipses, nearest_in_range_km, positions, station_rows
from siteopt.model.kernels import BLOCK
from siteopt.model.network import (
    BEARING_RANGE_LIMIT_KM,
    BUILT_IN_SENSORS,
    ERROR_KEYS,
    Detection,
    Geometry,
    Measurement,
    Model,
    Network,
    Sensor,
    Spec,
    Station,
    could_fix,
    misses_strokes,
    with_error_scaled,
    with_hearing_scaled,
    without_ranges,
)
from siteopt.model.simulate import simulate_fixes
from siteopt.model.strokes import PlaceFigures, Strokes, at_places, over_strokes
