"""A mask of pixels as a limited number of rectangles, none of which holds a pixel outside the mask."""

import numpy as np

from siteopt.arrays import Bools, Ints

# A mask with this many times too many rectangles would keep little of its area in the largest of them.
_HOPELESS_EXCESS = 8


def _starts_and_ends(mask: Bools) -> tuple[Bools, Bools]:
    """Where runs along the rows start, and where they have just ended."""
    padded = np.zeros((mask.shape[0], mask.shape[1] + 2), dtype=bool)
    padded[:, 1:-1] = mask
    return padded[:, 1:] > padded[:, :-1], padded[:, 1:] < padded[:, :-1]


def rectangles(mask: Bools) -> Ints:
    """Rows of left, bottom, right and top that cover the mask exactly: its runs, stacked where they are alike."""
    starts, ends = _starts_and_ends(mask)
    row, left = np.divmod(np.flatnonzero(starts), starts.shape[1])
    right = np.flatnonzero(ends) % ends.shape[1]
    order = np.lexsort((row, right, left))
    row, left, right = row[order], left[order], right[order]
    is_first = np.ones(len(row), dtype=bool)
    is_first[1:] = (left[1:] != left[:-1]) | (right[1:] != right[:-1]) | (row[1:] != row[:-1] + 1)
    return np.column_stack([left[is_first], row[is_first], right[is_first], row[np.roll(is_first, -1)] + 1])


def count_rectangles(mask: Bools) -> int:
    """About as many as `rectangles` gives, but quickly: the runs that start or end unlike the row before."""
    starts, ends = _starts_and_ends(mask)
    changed = max(np.count_nonzero(marks[1:] > marks[:-1]) for marks in (starts, ends))
    return int(np.count_nonzero(starts[0]) + changed)


def areas(boxes: Ints) -> Ints:
    return (boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])


def largest_rectangles(mask: Bools, most: int) -> Ints:
    """At most that many, from whichever coarsening keeps the most area. The mask's side is a power of two.

    A coarse pixel is in the mask only if all its pixels are. A mask that holds anything keeps something.
    """
    best, size = np.empty((0, 4), dtype=int), 1
    while np.count_nonzero(mask) * size**2 > areas(best).sum():
        coarser = mask[:-1:2, :-1:2] & mask[1::2, :-1:2] & mask[:-1:2, 1::2] & mask[1::2, 1::2]
        if count_rectangles(mask) <= _HOPELESS_EXCESS * most or not coarser.any():
            boxes = rectangles(mask) * size
            boxes = boxes[np.argsort(-areas(boxes), kind="stable")[:most]]
            best = boxes if areas(boxes).sum() > areas(best).sum() else best
        mask, size = coarser, 2 * size
    return best
