"""How far a place is from a specification, from the shares of its strokes that a sweep gives."""

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Draws, flash_share
from siteopt.model.sweep import ACCURATE, ACCURATE_WIDTH, BY_DAY, FLASH_WIDTH, LOCATED, Criterion


def _by_period(shares: Floats, draws: Draws) -> list[tuple[float, Floats]]:
    """The share of all strokes that fall by day and by night, each with the share of them that is located."""
    located = shares[..., BY_DAY], shares[..., LOCATED] - shares[..., BY_DAY]
    return [
        (share, part / max(share, 1e-6)) for share, part in zip(draws.period_shares.tolist(), located, strict=False)
    ]


def margins(shares: Floats, draws: Draws, criterion: Criterion) -> tuple[Floats, Floats]:
    """In detection and in accuracy, on one scale: a tenth more stations adds about 0.3. A place needs 0 in both."""
    flashes = sum(share * flash_share(part, criterion.strokes_per_flash) for share, part in _by_period(shares, draws))
    accurate = shares[..., ACCURATE] / np.maximum(shares[..., LOCATED], 1e-6)
    return (np.asarray(flashes) - criterion.least_flash_share) / FLASH_WIDTH, (accurate - 0.5) / ACCURATE_WIDTH


def margin_slopes(shares: Floats, detection_part: Floats, draws: Draws, criterion: Criterion) -> Floats:
    """The slope in each share of a blend of the two margins, as [place, share]."""
    strokes, slopes = criterion.strokes_per_flash, np.zeros_like(shares)
    by_day, *by_night = (strokes / (1 + (strokes - 1) * part) ** 2 for _, part in _by_period(shares, draws))
    slopes[:, LOCATED] = detection_part / FLASH_WIDTH * (by_night[0] if by_night else by_day)
    slopes[:, BY_DAY] = detection_part / FLASH_WIDTH * by_day - slopes[:, LOCATED]
    # As at the limit, where half the fixes are accurate.
    slopes[:, ACCURATE] = (1 - detection_part) / ACCURATE_WIDTH / np.maximum(shares[:, LOCATED], 0.3)
    slopes[:, LOCATED] -= slopes[:, ACCURATE] * np.minimum(
        shares[:, ACCURATE] / np.maximum(shares[:, LOCATED], 1e-6), 0.5
    )
    return slopes
