"""A Matplotlib figure of a journal's page width, made and saved without pyplot."""

import io
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from siteopt.report.figures import lettering
from siteopt.report.maps import styles

#: 183 mm: two columns.
WIDTH_PT = 518.4
TEXT_PT = 7.5
_FILE_DPI, _NOTEBOOK_DPI = 200, 130
_SETTINGS: dict[str, Any] = {
    "font.family": lettering.FAMILY,
    "font.size": TEXT_PT,
    "text.parse_math": False,
    "text.color": styles.INK,
    "axes.linewidth": 0.6,
    "axes.edgecolor": styles.INK,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.5), ("pad", 2))},
}


def house_style(**settings: Any) -> AbstractContextManager[None]:
    """Our settings in place of the user's, which come back afterwards."""
    return matplotlib.style.context(["default", _SETTINGS, settings])


class Plate(Figure):
    """A figure that a notebook shows whether or not pyplot has been started."""

    @classmethod
    def of_height(cls, height_pt: float) -> "Plate":
        plate = cls(figsize=(WIDTH_PT / 72, height_pt / 72))
        FigureCanvasAgg(plate)
        return plate

    @property
    def height_pt(self) -> float:
        return self.get_figheight() * 72

    def at(self, left_pt: float, top_pt: float) -> tuple[float, float]:
        """Figure coordinates, from points right of and below the top left corner."""
        return left_pt / WIDTH_PT, 1 - top_pt / self.height_pt

    def axes_at(self, left_pt: float, top_pt: float, width_pt: float, height_pt: float) -> Axes:
        return self.add_axes((*self.at(left_pt, top_pt + height_pt), width_pt / WIDTH_PT, height_pt / self.height_pt))

    def write(self, left_pt: float, top_pt: float, text: str, size_pt: float, bold: bool = False, **more: Any) -> None:
        """Plain text, with its baseline at that point."""
        self.add_artist(Text(*self.at(left_pt, top_pt), **lettering.written(text, size_pt, bold), **more))

    def picture(self, dpi: int = _FILE_DPI) -> Image.Image:
        file = io.BytesIO()
        with house_style():
            self.savefig(file, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
        return Image.open(file).convert("RGB")

    def save_both(self, stem: Path) -> Image.Image:
        """Write the PNG and the PDF, and return the PNG's picture."""
        picture = self.picture()
        picture.save(stem.with_suffix(".png"), dpi=(_FILE_DPI, _FILE_DPI), compress_level=4)
        # Journals ask for TrueType (42), which cannot hold the PostScript outlines of many CJK fonts.
        one_font = all(text.get_fontfamily() == [lettering.FAMILY] for text in self.findobj(Text))
        with house_style(**{"pdf.fonttype": 42 if one_font else 3}):
            self.savefig(stem.with_suffix(".pdf"), dpi=300, metadata={"CreationDate": None})
        return picture

    def _repr_png_(self) -> bytes:
        return small_png(self.picture(_NOTEBOOK_DPI))


def small_png(picture: Image.Image) -> bytes:
    """In 256 colours, which is a third of the size and enough for flat tints."""
    file = io.BytesIO()
    picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(file, "png")
    return file.getvalue()
