"""The plot of an evaluation."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray


def error_figure(errors: dict[str, NDArray[np.float64]], failed: dict[str, int]) -> Figure:
    """Box plots beside cumulative curves, with the lowest mean error on top."""
    methods = sorted(errors, key=lambda name: errors[name].mean() if errors[name].size else np.inf)
    figure = Figure(figsize=(12, max(4, 1.2 + 0.35 * len(methods))), layout="constrained")
    boxes, curves = figure.subplots(1, 2, sharex=True)
    for row, method in enumerate(methods):
        values = np.sort(errors[method])
        if not values.size:
            continue
        color = colormaps["tab20"]((2 * row + row // 10) % 20)
        boxes.boxplot(
            values,
            positions=[row],
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            showmeans=True,
            boxprops={"facecolor": color},
            medianprops={"color": "black"},
            meanprops={"marker": "D", "markerfacecolor": "white", "markeredgecolor": "black"},
            flierprops={"markersize": 3, "markeredgecolor": color},
        )
        # Failed images count, so that a method gains nothing by failing on the hard ones.
        shares = 100 * np.arange(values.size + 1) / (values.size + failed[method])
        curves.step([0, *values], shares, where="post", color=color)
    labels = [f"{name} ({failed[name]} failed)" if failed[name] else name for name in methods]
    boxes.set_yticks(range(len(methods)), labels, parse_math=False)
    boxes.set(ylim=(len(methods) - 0.5, -0.5), title="Quartiles and mean (◇)")
    curves.set(ylim=(0, 101), ylabel="Images (%)", title="Images within an error")
    for axes in (boxes, curves):
        axes.set_xlabel("Angular error (°)")
        axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
    return figure
