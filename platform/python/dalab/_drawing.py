"""Draws times, fields and stored figures on matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_DASHES = ("-", "--", ":")
MOST_CURVES = len(COLOURS) * len(_DASHES)


def as_text(words: Any) -> str:
    """A user's words, which matplotlib must take neither for a formula nor for private."""
    return (
        str(words)
        .replace("$", r"\$")
        .replace("_", "\u200b_", str(words).startswith("_"))
    )


def look_of(number: int) -> dict[str, Any]:
    turn, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def on_time_axis(ax: Any, run: Any, times: Any, axis: str = "x") -> Any:
    """A run's times as matplotlib can draw them, on an axis that says what they are.

    Times come as dates, as a model calendar's dates, or as the model's own numbers.
    """
    own, coding = getattr(ax, axis + "axis"), run.time.encoding
    if run.time.dtype.kind not in "MO":
        own.set_label_text("time")
        return times
    unit = coding["units"].partition(" since ")[0]
    if run.time.dtype.kind == "O":  # A model's calendar, which matplotlib lacks.
        import cftime

        own.set_label_text(coding["units"][: len(unit) + 17])
        is_dated = times.dtype == object
        return (
            cftime.date2num(times, coding["units"], coding["calendar"])
            if is_dated
            else times
        )
    if times.dtype.kind != "M":
        import pandas as pd

        origin = pd.Timestamp(coding["units"].partition(" since ")[2])
        times = (origin + pd.to_timedelta(times, unit)).to_numpy()
    untyped: Any = dates
    locator = untyped.AutoDateLocator(minticks=3, maxticks=7)
    own.set_major_locator(locator)
    own.set_major_formatter(untyped.ConciseDateFormatter(locator))
    return times


def set_scale(ax: Any, name: str, values: Any) -> None:
    """Values that are far apart get a logarithmic axis."""
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and finite.max() > 8 * finite.min():
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        if finite.max() < 100 * finite.min():
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def draw_field(ax: Any, part: Any, look: dict[str, Any], run: Any) -> Any:
    def along(dim: Any, endings: tuple[str, ...]) -> Any:
        placed = (
            c for n, c in part.coords.items() if c.ndim and str(n).endswith(endings)
        )
        return part[dim] if dim in part.coords else next(placed, part[dim])

    x = along(part.dims[-1], ("x", "lon"))
    ax.set_xlabel(as_text(x.name))
    if part.ndim == 1 and not str(part.dims[0]).endswith("point"):
        ax.plot(x, part, color=COLOURS[0])
        return None
    y = along(part.dims[0], ("y", "lat"))
    if y.name == "time":
        y = on_time_axis(ax, run, y.values, "y")
    else:
        ax.set_ylabel(as_text(y.name))
        if 0.2 < float(y.max() - y.min()) / max(float(x.max() - x.min()), 1e-300) < 3:
            ax.set_aspect("equal")
    if part.ndim == 1:
        return ax.scatter(x, y, c=part, s=8, **look)
    return ax.pcolormesh(x, y, part, shading="nearest", rasterized=True, **look)


def draw_stored(ax: Any, stored: dict[str, Any], owner: str) -> None:
    style, curves = stored["style"], stored["curves"]
    for number, curve in enumerate(curves):
        x = range(len(curve["y"])) if stored["categories"] else curve["x"]
        errors, name = (
            2 * np.array(curve["se"]) if curve["se"] else None,
            as_text(curve["name"]),
        )
        if "colours" in curve:
            mesh = ax.pcolormesh(
                x, curve["y"], curve["colours"], shading="nearest", rasterized=True
            )
            ax.figure.colorbar(mesh, ax=ax, label=name)
        elif style == "bars":
            width = 0.8 / len(curves) * (np.diff(x).min() if len(x) > 1 else 1)
            places = np.array(x) + (number - (len(curves) - 1) / 2) * width
            ax.bar(
                places,
                curve["y"],
                width,
                yerr=errors,
                label=name,
                color=look_of(number)["color"],
            )
        else:
            look = look_of(number) | (
                {"linestyle": "", "marker": "o", "ms": 3} if style == "points" else {}
            )
            ax.errorbar(x, curve["y"], errors, label=name, elinewidth=0.5, **look)
    if stored["categories"]:
        ax.set_xticks(
            range(len(stored["categories"])), map(as_text, stored["categories"])
        )
    ax.set(title=as_text(f"{owner}: {stored['title']}"))
    ax.set(xlabel=as_text(stored["x_label"]), ylabel=as_text(stored["y_label"]))
    for key, set_scale in (("log_x", ax.set_xscale), ("log_y", ax.set_yscale)):
        if stored[key]:
            set_scale("log")
    if len(curves) > 1:
        ax.legend()
