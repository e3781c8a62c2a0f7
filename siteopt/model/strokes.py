"""What a network makes of the strokes at given places: the plain face of the kernels that draw them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import in_threads
from siteopt.model import tally
from siteopt.model.draws import Draws, make_draws, make_listeners
from siteopt.model.hearing import flash_share
from siteopt.model.information import Sources, rho_km, station_rows
from siteopt.model.kernels import BLOCK
from siteopt.model.network import Model, Network, Spec

_STROKES_AT_ONCE = 2**18
#: For `at_places`: the work allowed, in stations times strokes, and the range of the draws at one place.
_MOST_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 2**28, 2**7, 2**16


@dataclass(frozen=True)
class Strokes:
    """Drawn strokes at a run of places, indexed [draw, place]."""

    places: slice
    #: 0 for no fix.
    inverse_rho: Floats
    #: Of the 50% ellipse; infinite for no fix.
    semi_major_km: Floats
    strength_db: Floats


def over_strokes(
    sources: Sources, rows: Floats, model: Model, draws: Draws, summarise: Callable[[Strokes], Floats]
) -> Floats:
    """`summarise` of the strokes at all sources, run by run, joined along its last axis."""
    step = max(1, _STROKES_AT_ONCE // (BLOCK * draws.size))
    firsts, found = range(0, len(sources.blocks), step), {}

    def run(part: slice) -> None:
        work = make_listeners(len(rows))
        for first in firsts[part]:
            blocks = sources.blocks[first : first + step]
            out = np.empty((3, draws.size, len(blocks), BLOCK))
            tally.each_stroke(blocks, first, rows, draws, model.needed, work, out)
            places = slice(first * BLOCK, min((first + step) * BLOCK, sources.count))
            inverse_rho, semi_major_km, strength = out.reshape(3, draws.size, -1)[:, :, : places.stop - places.start]
            semi_major_km[inverse_rho == 0] = np.inf
            found[first] = summarise(Strokes(places, inverse_rho, semi_major_km, strength * model.detection.scatter_db))

    in_threads(run, len(firsts), sources.count * draws.size * len(rows))
    return np.concatenate([found[first] for first in firsts], axis=-1)


@dataclass(frozen=True)
class PlaceFigures:
    """One element a place. The medians are among its located strokes, and infinite if it has none."""

    detection_share: Floats
    flash_detection_share: Floats
    reliability_per_km: Floats
    median_semi_major_km: Floats
    median_rho_km: Floats
    #: At each place; 1 where every stroke in range is heard.
    draws: int

    def meets(self, spec: Spec) -> tuple[np.ndarray, np.ndarray]:
        """Where the flash detection meets the specification, and where the median does. With no fix, neither."""
        located = self.detection_share > 0
        return (
            located & (self.flash_detection_share >= (spec.flash_detection_share or 0) - 1e-12),
            located & (self.median_semi_major_km <= (spec.median_semi_major_km or np.inf)),
        )


def _located_medians(km: Floats, weights: Floats) -> Floats:
    """Of each column's finite values."""
    km = np.ascontiguousarray(km.T)
    places = np.arange(len(km))
    if np.ptp(weights) == 0:
        return np.sort(km, axis=1)[places, np.maximum(np.isfinite(km).sum(axis=1) - 1, 0) // 2]
    order = np.argsort(km, axis=1)
    located = np.isfinite(km) @ weights
    middle = (np.cumsum(weights[order], axis=1) < located[:, None] * (0.5 - 1e-12)).sum(axis=1)
    return np.where(located > 0, km[places, order[places, middle]], np.inf)


def at_places(
    sources: Sources, network: Network, model: Model, most_draws: int = _MOST_DRAWS, seed: int = 0
) -> PlaceFigures:
    """Detection and accuracy at each source. All have the same draws, and the more sources the fewer."""
    affordable = _MOST_WORK / max(sources.count, BLOCK) / (len(network) + 8)
    count = 2 ** int(np.log2(np.clip(affordable, _FEWEST_DRAWS, most_draws)))
    draws = make_draws([station.sensor for station in network], model, count, seed, alike=True)
    weights, shares = draws.weights, draws.period_shares

    def summarise(strokes: Strokes) -> Floats:
        located = (strokes.inverse_rho > 0).reshape(len(shares), draws.size // len(shares), -1).mean(axis=1)
        return np.array(
            [
                shares @ located,
                shares @ flash_share(located, model.detection.strokes_per_flash),
                weights @ strokes.inverse_rho,
                _located_medians(strokes.semi_major_km, weights),
                _located_medians(rho_km(strokes.inverse_rho), weights),
            ]
        )

    detection, flash, reliability, semi_major, rho = over_strokes(
        sources, station_rows(network, model), model, draws, summarise
    )
    return PlaceFigures(detection, flash, reliability, semi_major, rho, draws.size)
