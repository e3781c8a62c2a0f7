"""How well the fit predicts who hears strokes that it has not seen, beside simpler rules."""

from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Bools, Floats
from siteopt.calibration.hearing.fit import HearingFit
from siteopt.calibration.hearing.patterns import HEARD, Hearings
from siteopt.calibration.hearing.upgrades import Trust, Upgrade, Upgrades
from siteopt.calibration.log import evenly

_FOLDS = 5
_MOST_PAIRS = 300_000
#: Folds are held out in turn until so many pairs of a stroke and a station have been.
_ENOUGH_PAIRS = 10_000


@dataclass(frozen=True)
class Validation:
    held_out_strokes: int
    #: In predicting whether a station heard: for "model", "hard_range", "station_hard_range" and "station_constant".
    squared_error: dict[str, float]
    #: Whether the model's is below all the others.
    model_is_better: bool
    #: Of the model's lead over the best of the others.
    lead_standard_error: float
    predicted_stations_per_stroke: float
    observed_stations_per_stroke: float
    #: The share of the located strokes that are lost without each station.
    removals: tuple[Upgrade, ...] = ()
    #: How many more are located when a station that was struck from the log is built again.
    additions: tuple[Upgrade, ...] = ()
    gains: Trust = "cannot_tell"
    #: Predicted for the same additions, if each station is built again as it was fitted.
    median_gain_with_own_figures: float | None = None


def _best_hard_range_km(distance_km: Floats, heard: Bools) -> float:
    order = np.argsort(distance_km)
    right = np.append(0, np.cumsum(np.where(heard[order], 1, -1)))
    edges_km = np.concatenate([[0], distance_km[order], [np.inf]])
    return float(edges_km[right.argmax() : right.argmax() + 2].mean())


def _simpler_rules(seen: Hearings, unseen: Hearings) -> dict[str, Floats]:
    known, heard, km = seen.states <= HEARD, seen.states == HEARD, seen.distance_km
    ranges_km = [_best_hard_range_km(km[own, i], heard[own, i]) for i, own in enumerate(known.T)]
    # One stroke's worth of the overall share keeps a thin station's constant off 0 and 1.
    shares = (heard.sum(axis=0) + heard[known].mean()) / (known.sum(axis=0) + 1)
    return {
        "hard_range": 1.0 * (unseen.distance_km <= _best_hard_range_km(km[known], heard[known])),
        "station_hard_range": 1.0 * (unseen.distance_km <= ranges_km),
        "station_constant": np.broadcast_to(shares, unseen.states.shape),
    }


def validate(fit: HearingFit, upgrades: Upgrades) -> Validation:
    hearings = fit.hearings[evenly(len(fit.hearings), _MOST_PAIRS // fit.hearings.states.shape[1])]
    # In runs, since the strokes of one flash are much alike.
    folds = np.arange(len(hearings)) // max(1, len(hearings) // (10 * _FOLDS)) % _FOLDS
    errors: dict[str, list[float]] = {}
    pairs, predicted, observed = 0, 0.0, 0.0
    for fold in range(_FOLDS):
        seen, unseen = hearings[folds != fold], hearings[folds == fold]
        x = fit.problem.best(seen, fit.likeliest, fit.free).x
        chances = fit.problem.chances(unseen, fit.problem.with_ranges_scaled(x, fit.free, fit.range_ratio))
        known, heard = unseen.states <= HEARD, unseen.states == HEARD
        for rule, chance in ({"model": chances.if_located} | _simpler_rules(seen, unseen)).items():
            errors.setdefault(rule, []).extend((known * (chance - heard) ** 2).sum(axis=1))
        pairs, predicted = pairs + int(known.sum()), predicted + chances.listed.sum()
        observed += np.minimum(unseen.heard.sum(axis=1), unseen.most_listed).sum()
        if pairs >= _ENOUGH_PAIRS:
            break
    means, strokes = {rule: float(np.sum(each) / pairs) for rule, each in errors.items()}, len(errors["model"])
    rival = min((rule for rule in means if rule != "model"), key=means.__getitem__)
    lead_sd = np.std(np.subtract(errors[rival], errors["model"]), ddof=1) * np.sqrt(strokes) / pairs
    return Validation(
        strokes,
        means,
        means["model"] < means[rival],
        float(lead_sd),
        float(predicted / strokes),
        float(observed / strokes),
        *upgrades,
    )
