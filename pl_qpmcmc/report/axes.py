"""What the plots share."""

from matplotlib.axes import Axes

from pl_qpmcmc.io.writers.text import printable


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # with their own axes, callers need no backend

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def literal(name: object) -> str:
    """A user's name, which matplotlib must not read as mathematics."""
    return printable(name).replace("$", r"\$")
