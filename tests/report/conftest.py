import math

import numpy as np
import pandas as pd
import pytest
from geographiclib.geodesic import Geodesic
from scipy.special import ndtr

import siteopt


@pytest.fixture(scope="session")
def awkward_stations():
    places = {"</script><b>x": (137.37, 34.83), "$a_b$": (140.10, 39.72), "=1+1": (130.71, 32.81)}
    return [{"name": name, "lon": lon, "lat": lat} for name, (lon, lat) in places.items()]


@pytest.fixture(scope="session")
def proposal(awkward_stations):
    """Two more stations from a list of three."""
    towns = pd.DataFrame(
        {"name": ["Naha", "Wakkanai", "Nagoya"], "lon": [127.69, 141.67, 136.9], "lat": [26.21, 45.42, 35.2]}
    )
    study = siteopt.build_study(
        stations=awkward_stations,
        targets=[{"name": "$x^$", "bbox": [122, 24, 148, 44]}],
        sites={"candidates": towns},
        search={"add": 2},
    )
    return siteopt.propose(study)


@pytest.fixture(scope="session")
def proposal_folder(proposal, tmp_path_factory):
    folder = tmp_path_factory.mktemp("proposal")
    proposal.save(folder)
    return folder


@pytest.fixture(scope="session")
def covariance_km2():
    """Stansfield's covariance, east and north, for 2° bearings: from GeographicLib and a matrix inverse."""

    def covariance(stations, lon, lat):
        information = np.zeros((2, 2))
        for station in stations:
            line = Geodesic.WGS84.Inverse(lat, lon, station.lat, station.lon, Geodesic.ALL)
            azimuth, lever_km = math.radians(line["azi1"]), line["m12"] / 1000
            across = np.array([math.cos(azimuth), -math.sin(azimuth)])
            information += np.outer(across, across) / (math.radians(2) * lever_km * (1 + (10 / lever_km) ** 2)) ** 2
        return np.linalg.inv(information)

    return covariance


@pytest.fixture(scope="session")
def true_rho_km(covariance_km2):
    return lambda stations, lon, lat: math.sqrt(np.trace(covariance_km2(stations, lon, lat)))


@pytest.fixture(scope="session")
def heard():
    """Two direction finders that miss strokes: a fix needs both, and then has their one ellipse."""
    study = siteopt.build_study(
        stations=[{"name": "West", "lon": -1, "lat": 47.5}, {"name": "North", "lon": 3, "lat": 49}],
        sensors={"df": {"hearing_range_km": 330}},
        targets=[{"bbox": [0, 44, 4, 48]}],
        spec={"flash_detection_share": 0.7, "median_semi_major_km": 15},
    )
    return siteopt.evaluate(study)


@pytest.fixture(scope="session")
def true_detection(heard):
    """The chance that both hear a stroke of some strength, or of any: by quadrature, with the default figures."""

    def detection(lon, lat, strength_db=None):
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        strengths_db, both = 6 * nodes if strength_db is None else np.full(40, strength_db), 1
        for station in heard.network:
            km = Geodesic.WGS84.Inverse(lat, lon, station.lat, station.lon)["s12"] / 1000
            both = both * ndtr((20 * math.log10(330 / km) + 3 * (330 - km) / 1000 + strengths_db) / 3)
        return np.average(both, weights=weights)

    return detection
