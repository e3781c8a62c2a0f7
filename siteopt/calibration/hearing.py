"""Each station's hearing range and peak share, and the attenuation and scatter that they share.

Only ratios of decibels show in who heard, so the study's stroke spread is held to set their scale.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from siteopt.arrays import Bools, Floats
from siteopt.calibration import patterns
from siteopt.calibration.fitting import (
    INTERVAL_SDS,
    LOG_OF_ZERO,
    Block,
    Estimate,
    Likelihood,
    Unknowns,
    is_undetermined,
    maximise,
)
from siteopt.calibration.located import is_located
from siteopt.calibration.log import evenly, sensor_figures, sensor_groups
from siteopt.calibration.outages import find_outages
from siteopt.calibration.patterns import ABSENT, HEARD, Chances, Hearings
from siteopt.model import Detection, Network, margin_db

_RANGE, _NIGHT, _PEAK = "hearing_range_km", "night_hearing_range_km", "peak_hearing_share"
_ATTENUATION, _EXPONENT, _SCATTER = "attenuation_db_per_1000km", "spreading_exponent", "scatter_db"
#: Only a hard range asks for more.
_MOST_IN_A_STUDY = {_ATTENUATION: 1000, _EXPONENT: 10}
_MOST_FALSE_SHARE = 0.05
_PAIRS_IN_FIRST_ROUNDS = 30_000
#: Above this many unknowns times pairs, the likelihood's curvature is not worth finding by differences.
_MOST_DIFFERENCED = 2_000_000
#: A log is thin if its usual station has fewer arrivals, and it has fewer pairs of a stroke and a station.
_THIN_ARRIVALS, _THIN_PAIRS = 300, 75_000
#: Of a station that hears everything.
_ENDLESS_KM = 1e6


class HearingProblem:
    """The unknowns are logarithms, and logits for shares. `_NIGHT` is the night's range over the day's."""

    def __init__(self, network: Network, detection: Detection, hearings: Hearings) -> None:
        self._spread_db, groups = detection.stroke_spread_db, sensor_groups(network)
        heard = hearings.states == HEARD
        self._heard_a_stroke = heard.sum() / len(hearings)
        # Stations to which the study gives the same propagation share the fit of it.
        propagation = np.column_stack([sensor_figures(network, key) for key in (_EXPONENT, _ATTENUATION)])
        bands, self.band = np.unique(propagation, axis=0, return_inverse=True)
        day_km, peaks = sensor_figures(network, _RANGE), sensor_figures(network, _PEAK)
        night_km = sensor_figures(network, _NIGHT)
        self.usual_km = float(np.median(hearings.distance_km[heard]))
        night_ratio = np.divide(night_km, day_km, out=np.ones(len(network)), where=night_km > 0)
        self.has_both = 0 < hearings.night.sum() < len(hearings)
        stated_km = day_km * night_ratio if hearings.night.all() else day_km
        with np.errstate(divide="ignore"):
            exponent, attenuation = np.maximum(np.log(bands.T), LOG_OF_ZERO)
        self.unknowns = at = Unknowns(
            {
                # Real stations' margins differ by 6 to 7 dB, which is about this much in range.
                _RANGE: Block(np.log(np.where(day_km > 0, stated_km, self.usual_km)), 0.5, groups, 0.8),
                _NIGHT: Block(np.log(night_ratio) * self.has_both, 0.2, groups, 0.4),
                _PEAK: Block(logit(np.clip(peaks, 0.05, 0.9)), 1.2, groups, 1.5),
                _ATTENUATION: Block(np.maximum(attenuation, 0), 1.0),
                _EXPONENT: Block(exponent, 0.5),
                _SCATTER: Block(np.log([detection.scatter_db]), 0.5),
                # False matches that the measurements did not give away.
                "false": Block(np.array([-4.0]), 2.0),
            }
        )
        self.given = at.centre.copy()
        self.given[at[_RANGE][day_km == 0]] = np.log(_ENDLESS_KM)
        self.given[at[_PEAK]], self.given[at[_ATTENUATION]] = logit(np.clip(peaks, 1e-6, 1 - 1e-6)), attenuation
        owner = np.arange(len(at.centre))
        owner[at[_NIGHT]] = owner[at[_PEAK]] = at[_RANGE]
        self._same_station = owner[:, None] == owner
        self._is_thin = np.median(heard.sum(axis=0)) < _THIN_ARRIVALS and heard.size < _THIN_PAIRS
        self.free = np.ones(len(at.centre), dtype=bool)
        self.free[at[_NIGHT]], self.free[at[_EXPONENT]] = self.has_both, False

    def _nodes(self, x: Floats) -> int:
        return patterns.node_count(self._spread_db / np.exp(x[self.unknowns[_SCATTER][0]]), self._heard_a_stroke)

    def _scores(self, hearings: Hearings, x: Floats, nodes: int) -> tuple[Chances, Floats]:
        """With each stroke's gradient."""
        at, x = self.unknowns, np.clip(x, LOG_OF_ZERO, 15)
        figures, km, night = np.exp(x), hearings.distance_km, hearings.night[:, None]
        range_km = figures[at[_RANGE]] * np.where(night, figures[at[_NIGHT]], 1)
        exponent, attenuation = figures[at[_EXPONENT]][self.band], figures[at[_ATTENUATION]][self.band]
        scatter_db, peaks, false = figures[at[_SCATTER][0]], expit(x[at[_PEAK]]), expit(x[at["false"][0]])
        margins = margin_db(km, range_km, exponent, attenuation) / scatter_db
        found = patterns.chances(
            hearings, margins, self._spread_db / scatter_db, peaks, _MOST_FALSE_SHARE * false, nodes
        )
        scores, in_band = np.empty((len(km), len(x))), np.eye(len(at[_EXPONENT]))[self.band]
        by_range = found.by_margin * (20 / np.log(10) * exponent + attenuation * range_km / 1000) / scatter_db
        by_loss = found.by_margin * (range_km - km) * (attenuation / 1000 / scatter_db)
        by_scale = found.by_margin * margins
        scores[:, at[_RANGE]], scores[:, at[_NIGHT]] = by_range, by_range * night
        scores[:, at[_PEAK]] = found.by_peak * peaks * (1 - peaks)
        scores[:, at[_ATTENUATION]], scores[:, at[_EXPONENT]] = by_loss @ in_band, (by_scale - by_loss) @ in_band
        scores[:, at[_SCATTER][0]] = -by_scale.sum(axis=1) - found.by_log_spread
        scores[:, at["false"][0]] = found.by_false_share * _MOST_FALSE_SHARE * false * (1 - false)
        return found, scores

    def chances(self, hearings: Hearings, x: Floats) -> Chances:
        return self._scores(hearings, x, self._nodes(x))[0]

    def likelihood(self, hearings: Hearings, near: Floats) -> Likelihood:
        nodes = self._nodes(near)

        def at(x: Floats) -> tuple[float, Floats]:
            found, scores = self._scores(hearings, x, nodes)
            return found.log_chance.sum(), scores.sum(axis=0)

        def information(x: Floats) -> Floats:
            scores = self._scores(hearings, x, nodes)[1]
            products = scores.T @ scores
            # With few strokes, the products of different unknowns' scores are mostly noise.
            trust = len(scores) ** 2 / (len(scores) ** 2 + (3 * len(x)) ** 2)
            return trust * products + (1 - trust) * products * self._same_station

        return Likelihood(at, information)

    def _blurred(self, likelihood: Likelihood, near: Floats, free: Bools) -> Likelihood:
        """The likelihood averaged over the doubt in each station's own figures, at a few fixed points.

        At its sharp peak, each station's figures would fit its few arrivals so well as to leave no scatter.
        """
        own = free & (self._same_station.sum(axis=1) > 1)
        precision = ((likelihood.information(near) + self.unknowns.precision) * self._same_station)[np.ix_(own, own)]
        at, signs = self.unknowns, np.random.default_rng(0).choice([-1, 1], (len(near), 2))
        signs[at[_PEAK]] = signs[at[_RANGE]] * [1, -1]  # so that the four points are a square's corners
        shifts = np.zeros((2, len(near)))
        shifts[:, own] = np.linalg.solve(np.linalg.cholesky(precision).T, signs[own]).T

        def mean_at(x: Floats) -> tuple[float, Floats]:
            values, gradients = zip(*(likelihood.at(x + shift) for shift in (*shifts, *-shifts)), strict=True)
            return float(np.mean(values)), np.mean(gradients, axis=0)

        return replace(likelihood, at=mean_at)

    def best(self, hearings: Hearings, x: Floats, free: Bools, within_sds: float = 0.05) -> Floats:
        likelihood = self.likelihood(hearings, x)
        if self._is_thin:
            likelihood = self._blurred(likelihood, x, free)
        found = maximise(likelihood, self.unknowns, x, free, within_sds)
        return self.best(hearings, found, free, within_sds) if self._nodes(found) > 1.25 * self._nodes(x) else found

    def information(self, hearings: Hearings, x: Floats) -> Floats:
        """A thin log's is found by differences, since the strokes' scores are too few to tell it."""
        likelihood = self.likelihood(hearings, x)
        if len(hearings) > 20 * len(x) or len(x) * hearings.states.size > _MOST_DIFFERENCED:
            scores = self._scores(hearings, x, self._nodes(x))[1]
            return scores.T @ scores
        step, gradient, hessian = 0.01, likelihood.at(x)[1], np.zeros((len(x), len(x)))
        varied = self.free.copy()
        varied[self.unknowns[_EXPONENT]] = True
        for place in np.flatnonzero(varied):
            hessian[place] = varied * (likelihood.at(x + step * (np.arange(len(x)) == place))[1] - gradient) / step
        curvatures, axes = np.linalg.eigh(-(hessian + hessian.T) / 2)
        return (axes * np.maximum(curvatures, 0)) @ axes.T


@dataclass(frozen=True)
class HearingFit:
    #: By sensor key and station. A station is absent where the log cannot tell.
    figures: dict[str, dict[int, Estimate]]
    scatter_db: Estimate | None
    #: Strokes by stations.
    off: Bools
    #: Less the outages.
    hearings: Hearings
    problem: HearingProblem
    x: Floats
    free: Bools


def _less_outages(hearings: Hearings, off: Bools) -> Hearings:
    states = np.where(off, ABSENT, hearings.states).astype(hearings.states.dtype)
    return replace(hearings, states=states)[is_located(states == HEARD, hearings.steps)]


def _rough_fit(problem: HearingProblem, hearings: Hearings) -> tuple[Floats, Bools]:
    """The unknowns from a sample of the strokes, and the outages in all of them."""
    x, off = problem.unknowns.centre.copy(), np.zeros(hearings.states.shape, dtype=bool)
    # A range that the study has far wrong would start the fit where the likelihood is flat.
    ranges = problem.unknowns[_RANGE]
    x[ranges] += np.log(problem.usual_km) - x[ranges].mean()
    for _ in range(2):
        sample = _less_outages(hearings, off)
        sample = sample[evenly(len(sample), max(_PAIRS_IN_FIRST_ROUNDS // len(problem.band), 200))]
        x = problem.best(sample, x, problem.free, within_sds=0.5)
        off = find_outages(hearings.states, problem.chances(hearings, x).if_pattern)
        if not off.any():
            break
    return x, off


def _rejected_exponents(problem: HearingProblem, hearings: Hearings, x: Floats, information: Floats) -> Bools:
    """By a score test. The exponent is so like the attenuation that it is fitted only if the study's will not do."""
    at, exponents = problem.unknowns, np.isin(np.arange(len(x)), problem.unknowns[_EXPONENT])
    covariance = at.covariance(information, problem.free | exponents)
    step = covariance @ (problem.likelihood(hearings, x).at(x)[1] - at.precision @ (x - at.centre))
    return exponents & (np.abs(step) > np.maximum(3.5 * np.sqrt(np.diag(covariance)), 0.1))


def _undetermined(problem: HearingProblem, hearings: Hearings, x: Floats, covariance: Floats) -> Bools:
    at, vague = problem.unknowns, np.zeros(len(x), dtype=bool)
    for key, most_sd in (_RANGE, 0.6), (_NIGHT, 0.3), (_PEAK, 1.3), (_ATTENUATION, 0.5), (_SCATTER, 0.2):
        for places in at.groups_of(key):
            vague[places] = is_undetermined(places, x, at.centre, covariance, most_sd)
    # Where hearing does not fall off within the log's distances, it shows only that the range is long.
    log_far_km = np.log(np.quantile(hearings.distance_km, 0.95, axis=0))
    for places in at.groups_of(_RANGE):
        if (np.minimum(x, problem.given)[places] > log_far_km[places - at[_RANGE][0]] + np.log(4)).all():
            vague[places] = vague[places - at[_RANGE][0] + at[_NIGHT][0]] = True
    return vague


def _peak_share(value: float, sd: float, block: Block) -> Estimate:
    share, low, high = expit(Estimate.normal(value, sd)[:3]).tolist()
    # A logit never reaches 1, which a share may.
    high = min(max(high, share + INTERVAL_SDS * sd * share * (1 - share)), 1.0)
    return Estimate(share, low, high, "fitted" if high - low < 0.1 else block.basis(sd))


def _figures(
    problem: HearingProblem, x: Floats, covariance: Floats, free: Bools, only_night: bool
) -> dict[str, dict[int, Estimate]]:
    at, sds = problem.unknowns, np.sqrt(np.diag(covariance))
    figures: dict[str, dict[int, Estimate]] = {key: {} for key in (_RANGE, _NIGHT, _PEAK, _ATTENUATION, _EXPONENT)}
    for station, (day, night, peak) in enumerate(zip(at[_RANGE], at[_NIGHT], at[_PEAK], strict=True)):
        if free[day]:
            key = _NIGHT if only_night else _RANGE
            figures[key][station] = Estimate.of_log(x[day], sds[day], at.blocks[_RANGE].basis(sds[day]))
        if free[day] and problem.has_both:
            sd = np.sqrt(covariance[np.ix_([day, night], [day, night])].sum())
            basis = at.blocks[_RANGE].basis(sd) if free[night] else "pooled"
            figures[_NIGHT][station] = Estimate.of_log(x[day] + x[night], sd, basis)
        if free[peak]:
            figures[_PEAK][station] = _peak_share(x[peak], sds[peak], at.blocks[_PEAK])
        for key, most in _MOST_IN_A_STUDY.items():
            if free[place := at[key][problem.band[station]]]:
                found = Estimate.of_log(min(x[place], np.log(most)), sds[place])
                # These add to the margin as they are, and may well be 0.
                figures[key][station] = found._replace(low=found.value * max(1 - INTERVAL_SDS * float(sds[place]), 0))
    return figures


def fit_hearing(network: Network, detection: Detection, hearings: Hearings) -> HearingFit:
    problem, only_night = HearingProblem(network, detection, hearings), bool(hearings.night.all())
    x, off = _rough_fit(problem, hearings)
    hearings, at, free = _less_outages(hearings, off), problem.unknowns, problem.free
    x = problem.best(hearings, x, free)
    information = problem.information(hearings, x)
    if (rejected := _rejected_exponents(problem, hearings, x, information)).any():
        free = free | rejected
        x = problem.best(hearings, x, free)
        information = problem.information(hearings, x)
    # The intervals allow for what is then held, since it is no better known for that.
    covariance = at.covariance(information, free)
    if (vague := free & _undetermined(problem, hearings, x, covariance)).any():
        free = free & ~vague
        x = problem.best(hearings, np.where(vague, problem.given, x), free)
    (place,) = at[_SCATTER]
    scatter_db = Estimate.of_log(x[place], np.sqrt(covariance[place, place])) if free[place] else None
    return HearingFit(_figures(problem, x, covariance, free, only_night), scatter_db, off, hearings, problem, x, free)
