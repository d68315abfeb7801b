"""A figure that a notebook shows by itself, though pyplot knows nothing of it."""

import io

from matplotlib.figure import Figure

_DOTS_PER_INCH = 96


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
        return buffer.getvalue()
