"""What a user may choose about a figure: where it is drawn, its size, its labels and its scales."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cqrac.common import caps
from cqrac.common.errors import InputError, shorten
from cqrac.study.pages import drawing

_INCHES = (1, 50)  # The least and the most that a figure's width or height may be.


@dataclass(frozen=True)
class FigureOptions:
    """A user's choices for one figure, under the names that pandas' `plot` gives them.

    A value of None leaves the choice to cqrac.

    Attributes:
        ax: The user's own axes to draw on, or a list of them for a figure with several panels.
        figsize: The width and height of a new figure, in inches.
        logx: Whether the x axis is logarithmic. `logy` is the same for the y axis.
    """

    ax: Any = None
    figsize: Any = None
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    logx: bool | None = None
    logy: bool | None = None

    def __post_init__(self) -> None:
        """Refuse a size that is not two numbers of inches, or that comes with the user's axes."""
        if self.figsize is None:
            return
        if self.ax is not None:
            raise InputError("figsize is for a new figure. Leave it out, or leave ax out.")
        least, most = _INCHES
        sides = np.array(self.figsize, object).ravel()
        if len(sides) != 2 or not all(
            caps.is_number(side) and least <= side <= most for side in sides
        ):
            raise InputError(
                f"the figure's size is {shorten(repr(self.figsize))}. Give its width and its "
                f"height, each from {least} to {most} inches."
            )

    def figure_and_panels(self, count: int = 1) -> tuple[Figure, list[Axes]]:
        """The figure to draw on, and the axes of its `count` panels: the user's, or new ones."""
        if self.ax is None:
            figure, panels = drawing.new_figure(count)
            if self.figsize is not None:
                figure.set_size_inches(self.figsize)
            return figure, panels
        panels = list(np.array(self.ax, object).ravel())
        if not all(isinstance(axes, Axes) for axes in panels):
            raise InputError(
                f"ax is {shorten(repr(self.ax))}. Give matplotlib's axes, as from plt.subplots()."
            )
        if len(panels) != count:
            raise InputError(
                f"ax has {len(panels)} axes, but this figure needs {count}. Give that many. A "
                "sweep has a panel for each kind of noise that varies, unless axis names one."
            )
        return panels[0].figure.figure, panels  # The axes may be in a subfigure of the figure.

    def label(self, figure: Figure, panels: list[Axes]) -> None:
        """Put the user's title and labels on a finished figure, in place of cqrac's."""
        if self.title is not None and self.ax is None:
            figure.suptitle(self.title)
        elif self.title is not None:  # The user's figure may have other plots on it.
            panels[0].set_title(self.title)
        for axes in panels:
            if self.xlabel is not None:
                axes.set_xlabel(self.xlabel)
            if self.ylabel is not None:
                axes.set_ylabel(self.ylabel)


DEFAULT_OPTIONS = FigureOptions()
