"""Plots of results. Each module here registers a drawing with `canvas.draw` for its kinds of result."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from wearnet.base.results import Result
from wearnet.formats.files import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Result, path: FilePath | None = None) -> "Figure":
    """Draw any result, and save the picture if a path is given (.png, .svg or .pdf).

    Returns:
        A matplotlib figure, which a notebook shows as it is.
    """
    from wearnet.report.plots import canvas

    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    with canvas.styled():
        figure = canvas.draw(result)
        canvas.group_digits(figure)
        if path is not None:
            canvas.save(figure, path)
    return figure
