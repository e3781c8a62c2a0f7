"""The mean of a density over its months or times, and what looks wrong in the values on the way."""

from dataclasses import dataclass

import numpy as np

from siteopt import progress
from siteopt.arrays import Bools, Floats
from siteopt.errors import warn
from siteopt.io.grids.raster import HOW_TO_DECLARE_FILL, Raster, is_density

# Stored numbers that often mark no data: rows of nines, the tops of the integer types, and large powers of ten.
_USUAL_FILLS = np.array(
    [
        *(10.0**digits - last for digits in range(2, 11) for last in (1, 0.1, 0.01, 0.001)),
        *(2.0**bits - last for bits in (8, 15, 16, 31, 32) for last in (1, 2)),
        *(10.0**digits for digits in range(9, 19)),
    ]
)
# A true peak has values not far below it.
_FILL_STANDS_OUT = 3
_NOTABLE_GAP_SHARE = 0.01


@dataclass
class MeanOfSteps:
    raster: Raster
    _pixels_read: int = 0
    _pixels_with_data: int = 0
    _pixels_with_gaps: int = 0
    _largest: float = 0.0
    _next_largest: float = 0.0

    def read(self, rows: slice, columns: slice, all_pixels: int) -> Floats:
        """The mean of each pixel over the steps in which it has data.

        A pixel that never has data keeps its last value, so that a negative one is still noticed.
        """
        weights, shape = self.raster.step_weights, (rows.stop - rows.start, columns.stop - columns.start)
        total, total_weight, has_gap = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        for values, weight in zip(self.raster.read_steps(rows, columns), weights, strict=True):
            has_data = is_density(values)
            self._note_largest(values, has_data)
            np.add(total, values * weight, out=total, where=has_data)
            np.add(total_weight, weight, out=total_weight, where=has_data)
            has_gap |= ~has_data
            self._pixels_read += values.size
            progress.report(f"Reading {self.raster.label}", self._pixels_read / (all_pixels * len(weights)))
        has_data = total_weight > 0
        self._pixels_with_data += int(np.count_nonzero(has_data))
        self._pixels_with_gaps += int(np.count_nonzero(has_data & has_gap))
        return np.divide(total, total_weight, out=values.copy(), where=has_data)

    def _note_largest(self, values: Floats, has_data: Bools) -> None:
        largest = values.max(where=has_data, initial=0)
        next_largest = values.max(where=has_data & (values < largest), initial=0)
        seen = sorted({0.0, largest, next_largest, self._largest, self._next_largest})
        self._next_largest, self._largest = [0.0, *seen][-2:]

    def warn_of_doubts(self) -> None:
        label, (scale, offset) = self.raster.label, self.raster.packing
        for steps in self.raster.undated_steps:
            warn(f"{label} was averaged over {steps}.")
        if self._pixels_with_gaps > _NOTABLE_GAP_SHARE * self._pixels_with_data:
            warn(
                f"{label}: {self._pixels_with_gaps / self._pixels_with_data:.0%} of the pixels lack data in some of "
                f"the {len(self.raster.step_weights)} steps, and each got the mean of the steps that it has. "
                "If a gap means no lightning, fill it with zeros."
            )
        is_usual = np.isclose(self._largest, _USUAL_FILLS * scale + offset, rtol=1e-7, atol=0).any()
        if is_usual and self._next_largest * _FILL_STANDS_OUT < self._largest:
            warn(
                f"{label} has pixels of {self._largest:g}, far above its next value of {self._next_largest:.3g}. They "
                f"look like a fill value, but were read as lightning. {HOW_TO_DECLARE_FILL}"
            )
