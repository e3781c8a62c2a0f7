"""The compiled walk takes the steps that scoring each whole network by the plain twin would."""

import numpy as np
import pytest

from benchmarks import twin
from siteopt.model import Model, Sensor, Sources, Station, information, kernels, walk
from siteopt.model.scan_draws import Question

BOX = [172, -48, 184, -38]
SENSORS = [
    Sensor("df", bearing_sigma_deg=1, max_range_km=600),
    Sensor("toa", timing_sigma_us=1, max_range_km=450),
    Sensor("both", bearing_sigma_deg=2, timing_sigma_us=2, min_range_km=50, max_range_km=500),
]


def walked(sources, weights, fixed, moving, offers, least_ratios, question, apart_km=0.0):
    model = Model()
    start = information.sums(sources.blocks, information.station_rows(fixed, model))
    taken, room = np.empty(len(moving), np.int64), np.empty((len(moving) + 1, *start.shape))
    rows, sites = (information.station_rows(stations, model) for stations in (moving, offers))
    weights = information.in_blocks(weights, 0.0).astype(np.float32)
    walk.walk(sources.blocks, weights, start, rows, sites, least_ratios, apart_km, question, room, taken)
    return [offers[step] if step >= 0 else station for step, station in zip(taken, moving, strict=True)]


def semi_major_km(summed):
    xx, xy, yy, sx, sy, sw, *_ = summed
    sw = np.where(sw > 0, sw, 1)
    matrices = np.array([[xx - sx * sx / sw, xy - sx * sy / sw], [xy - sx * sy / sw, yy - sy * sy / sw]])
    return np.sqrt(2 * np.log(2) / np.maximum(np.linalg.eigvalsh(matrices.transpose(2, 0, 1))[:, 0], 1e-30))


@pytest.mark.parametrize("asked", [{}, {"goal_km": 3.0}, {"semi_major_km": 3.0}])
@pytest.mark.parametrize("seed", range(3))
def test_steps_are_those_of_scoring_every_network_anew(asked, seed):
    rng, (lon, lat, weights) = np.random.default_rng(seed), twin.box_grid([(BOX, 1)], 0.4)
    stations = [Station("", *rng.uniform(BOX[:2], BOX[2:]), SENSORS[i % 3]) for i in range(45)]
    fixed, moving, offers = stations[:3], stations[3:6], stations[6:]
    least_ratios = rng.choice([0.8, 0.95, 1, np.inf], len(offers))

    def score(network):
        summed = sum(twin.terms(lon, lat, station) for station in fixed + network)
        inverse_rho = twin.reliability_of_terms(summed, 2)
        ratio = 3 * (inverse_rho if "goal_km" in asked else (inverse_rho > 0) / semi_major_km(summed))
        return weights @ np.clip(0.5 + 4 * (ratio - 1), 0, 1) * bool(asked), weights @ inverse_rho

    expected = moving
    for step, (offer, least) in enumerate(zip(offers, least_ratios, strict=True)):
        others = [station for i, station in enumerate(expected) if i != step % 3]
        tried = [*others[: step % 3], offer, *others[step % 3 :]]
        is_apart = all(twin.GEOD.inv(offer.lon, offer.lat, s.lon, s.lat)[2] > 200e3 for s in others)
        old, new = score(expected), score(tried)
        decisive = int(abs(new[0] - old[0]) < 1e-9)
        expected = tried if is_apart and new[decisive] > least * old[decisive] else expected
    question = Question((2.0, 0.0), 4.0, **asked)
    assert expected != moving
    assert walked(Sources(lon, lat), weights, fixed, moving, offers, least_ratios, question, 200.0) == expected


def test_a_range_limit_takes_in_a_cell_by_degrees():
    """The cell's centre is out of range from both sites, and so a hard limit could not tell them apart."""
    sensor, cell = SENSORS[0], Sources(0, 0, blur_km=np.array([30.0]))
    fixed, far, nearer = (
        Station("", *twin.GEOD.fwd(0, 0, azimuth, km * 1000)[:2], sensor)
        for azimuth, km in ((0, 100), (90, 620), (90, 610))
    )
    cell.blocks[:, kernels.BALL_KM] = 50
    for start, offer in (far, nearer), (nearer, far):
        assert walked(cell, np.ones(1), [fixed], [start], [offer], np.ones(1), Question((2.0, 0.0), 4.0)) == [nearer]
