"""A Matplotlib figure of a journal's page width, made and saved without pyplot."""

import io
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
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
    "pdf.compression": 2,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.5), ("pad", 2))},
}


def house_style() -> AbstractContextManager[None]:
    """Our settings in place of the user's, which come back afterwards."""
    return matplotlib.style.context(["default", _SETTINGS])


class PrintFigure(Figure):
    """A figure that a notebook shows whether or not pyplot has been started."""

    @classmethod
    def with_height(cls, height_pt: float) -> "PrintFigure":
        figure = cls(figsize=(WIDTH_PT / 72, height_pt / 72))
        FigureCanvasAgg(figure)
        return figure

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
        x, y = self.at(left_pt, top_pt)
        self.add_artist(Text(x, y, **lettering.written(text, size_pt, bold), **more))

    def picture(self, dpi: int = _FILE_DPI) -> Image.Image:
        own_dpi, self.dpi = self.dpi, dpi
        with house_style():
            pixels, size = FigureCanvasAgg(self).print_to_buffer()
        self.dpi = own_dpi
        return Image.frombytes("RGBA", size, pixels).convert("RGB")

    def save_pdf(self, path: Path) -> None:
        # Letters go in as outlines: journals refuse Type 3 fonts, and embedding any other is slow, or fails for CJK.
        for text in self.findobj(Text):
            text.set_path_effects(text.get_path_effects() or [Normal()])
        with house_style():
            self.savefig(path, dpi=300, metadata={"CreationDate": None})

    def _repr_png_(self) -> bytes:
        return small_png(self.picture(_NOTEBOOK_DPI))


def save_png(picture: Image.Image, path: Path) -> bytes:
    """Write the picture in full colour, and return a small copy for the page."""
    picture.save(path, dpi=(_FILE_DPI, _FILE_DPI), compress_level=4)
    return small_png(picture)


def small_png(picture: Image.Image) -> bytes:
    """In 256 colours, which is a third of the size and enough for flat tints."""
    file = io.BytesIO()
    reduced = picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # Averaging with its neighbours would leave the paper faintly grey.
    reduced.putpalette([255 if level > 251 else level for level in reduced.getpalette() or []])
    reduced.save(file, "png")
    return file.getvalue()


def shrunk_png(png: bytes, share: float) -> bytes:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    return small_png(
        picture.resize((round(share * picture.width), round(share * picture.height)), Image.Resampling.BOX)
    )
