"""A report's pictures. Each function returns None if the rows hold nothing for it to draw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dantzig_lab.core.solution import SOLVED, VERDICTS

from ..config.schema import FigureEntry
from ..plotting import label, new_figure
from ..results import Folder
from .replicates import MEASURES, replicated, varying
from .tables import Measured, other_statuses, select, with_asked_lam

MARKERS = "os^Dv<>PX*"
DASHES = ("-", "--", "-.", ":")
MOST_SERIES = 24
MOST_BARS = 40
MOST_PANELS = 4
CLOCK_SECONDS = 1e-6  # no time counts as less
FINISHED = (*SOLVED, "iteration_limit", "inaccurate")


def _series(frame: pd.DataFrame, by: list[str]) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each series' name, rows and style: the colour follows the last key, and the marker the others."""
    groups = list(frame.groupby(by, sort=False, dropna=False))[:MOST_SERIES]
    colours, shapes = ([*dict.fromkeys(keys[part] for keys, _ in groups)] for part in (slice(-1, None), slice(-1)))
    styled = []
    for keys, group in groups:
        shape = shapes.index(keys[:-1])
        style = {
            "color": f"C{colours.index(keys[-1:]) % 10}",
            "marker": MARKERS[shape % 10],
            "linestyle": DASHES[shape % 4],
        }
        styled.append((label(", ".join(map(str, keys))), group, style))
    return styled


def _marked(name: str, cells: pd.DataFrame) -> str:
    return Measured(None, other_statuses(cells)).marked(name)


def _finish(figure: Figure, frame: pd.DataFrame, by: list[str], title: str) -> Figure:
    count = frame.groupby(by, dropna=False).ngroups
    figure.axes[0].set_title(
        label(title) + (f" (first {MOST_SERIES} of {count} series)" if count > MOST_SERIES else "")
    )
    figure.axes[0].grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small")
    return figure


def lines(frame: pd.DataFrame, x: str, y: str, by: list[str], title: str, x_label: str | None = None) -> Figure | None:
    """The median of y against x, or its mean and standard error over replicates.

    An axis is logarithmic where it spans more than a factor of ten.
    """
    frame = frame[frame["status"].isin(FINISHED)].dropna(subset=[x, y])
    if frame.empty:
        return None
    figure = new_figure(9, 5)
    axes = figure.subplots()
    crossed = []
    for name, group, style in _series(frame, by):
        at_each_x = group[y].groupby(group[x])
        is_replicated = group["replicate"].notna().all()
        centres = at_each_x.mean() if is_replicated else at_each_x.median()
        axes.plot(centres.index, centres.to_numpy(), label=name, markersize=4, linewidth=1, **style)
        if is_replicated:
            axes.errorbar(centres.index, centres, at_each_x.sem(), fmt="none", color=style["color"], linewidth=1)
        crossed += [(at, centres[at]) for at in group[x][~group["status"].isin(SOLVED)].unique()]
    if crossed:
        name = ", ".join(other_statuses(frame))
        axes.plot(*zip(*crossed, strict=True), "x", color="black", markersize=11, label=f"not optimal: {name}")
    scales = ["log" if frame[key].max() > 10 * frame[key].min() > 0 else "linear" for key in (x, y)]
    axes.set(xlabel=x_label or x, ylabel=y, xscale=scales[0], yscale=scales[1])
    return _finish(figure, frame, by, title)


def time_against_size(frame: pd.DataFrame) -> Figure | None:
    """Only data from one generator, at several sizes, makes a line."""
    generated = frame[frame["T"].notna() & frame["status"].isin(FINISHED)]
    sized = generated.assign(
        size=generated["n"] * generated["p"],
        family=generated["data"].astype(str).str.replace(r" (\d+x\d+|\w+=\S+|#\d+)", "", regex=True),
    )
    by = ["family", "model", "solver"]
    sized = sized[sized.groupby(by)["size"].transform("nunique") > 1]
    by = by if sized["family"].nunique() > 1 else by[1:]
    return lines(sized, "size", "solve_s", by, "Time against size", "entries of X (n × p)")


def build_against_solve(frame: pd.DataFrame) -> Figure | None:
    frame = frame.dropna(subset=["build_s", "solve_s"])
    if frame.groupby(["model", "solver"]).ngroups < 2:
        return None
    pairs = frame.groupby(["model", "solver"], sort=False)
    totals = pairs[["build_s", "compile_s", "solve_s"]].sum().head(MOST_BARS)
    names = [label(_marked(", ".join(keys), pairs.get_group(keys))) for keys in totals.index]
    figure = new_figure(9, 1.5 + 0.3 * len(totals))
    axes = figure.subplots()
    places = np.arange(len(totals))
    axes.barh(places - 0.2, totals["build_s"] + totals["compile_s"], 0.4, label="build and compile")
    axes.barh(places + 0.2, totals["solve_s"], 0.4, label="solve")
    axes.set_yticks(places, names, fontsize="small")
    axes.set(xlabel="seconds, summed over cells", ylim=(len(totals) - 0.5, -0.5), title="Build against solve time")
    axes.set_xscale("log" if totals.to_numpy().any() else "linear")
    figure.legend(loc="outside right upper", fontsize="small")
    return figure


def performance_profile(frame: pd.DataFrame) -> Figure | None:
    """Dolan and Moré's profile: the share of problems that a solver settles within a factor of the best time."""
    frame = with_asked_lam(frame, "given λ")
    problem = frame.groupby(["data", "replicate", "given λ", "model"], dropna=False).ngroup()
    seconds = frame["solve_s"].where(frame["status"].isin(VERDICTS)).clip(lower=CLOCK_SECONDS)
    if seconds.isna().all() or frame["solver"].nunique() < 2 or problem.nunique() < 2:
        return None
    frame = frame.assign(factor=seconds / seconds.groupby(problem).transform("min"))
    figure = new_figure(9, 4.5)
    axes = figure.subplots()
    end = 2 * frame["factor"].max()
    for k, (name, group, style) in enumerate(_series(frame, ["solver"])):
        factors = np.sort(group["factor"].dropna())
        shares = np.r_[0, np.arange(1, len(factors) + 1), len(factors)] / len(group)
        axes.step(
            np.r_[1, factors, end], shares, where="post", label=name, color=style["color"], linestyle=DASHES[k % 4]
        )
    axes.set(
        xscale="log",
        xlabel="time to solve, over the fastest solver's",
        ylabel="share of its problems with a checked verdict",
        ylim=(-0.02, 1.02),
    )
    return _finish(figure, frame, ["solver"], "Performance profile")


def boxes(frame: pd.DataFrame, measures: list[str], by: list[str], title: str) -> Figure | None:
    """A panel for each measure, with a box of the solved cells for each value of `by`."""
    frame = frame[frame["status"].isin(SOLVED)]
    measures = [name for name in measures if frame[name].notna().any()]
    if not measures:
        return None
    groups = list(frame.groupby(by, sort=False, dropna=False))
    shown = groups[:MOST_BARS]
    figure = new_figure(3.5 + 3 * len(measures), 1.5 + 0.35 * len(shown))
    panels = figure.subplots(1, len(measures), squeeze=False, sharey=True)[0]
    for axes, name in zip(panels, measures, strict=True):
        axes.boxplot([group[name].dropna() for _, group in shown], orientation="horizontal", manage_ticks=False)
        axes.set(xlabel=label(name), xscale="log" if frame[name].max() > 10 * frame[name].min() > 0 else "linear")
        axes.grid(axis="x", alpha=0.3)
    names = [label(", ".join(filter(None, map(str, keys)))) for keys, _ in shown]
    panels[0].set_yticks(range(1, len(shown) + 1), names, fontsize="small")
    panels[0].set_ylim(len(shown) + 0.5, 0.5)
    figure.suptitle(label(title) + (f" (first {MOST_BARS} of {len(groups)})" if len(groups) > MOST_BARS else ""))
    return figure


def box_plot(frame: pd.DataFrame) -> Figure | None:
    frame = replicated(frame)
    return boxes(frame, list(MEASURES[:3]), varying(frame), "Errors over the replicates")


def coefficients(frame: pd.DataFrame, entry: FigureEntry, folder: Folder) -> Figure | None:
    """As Figure 1 of the paper: for each cell, its significant values above and its small ones below."""
    frame = frame.dropna(subset=["nonzeros"])
    if frame.empty:
        return None
    shown = frame.head(MOST_PANELS)
    figure = new_figure(4.6 * len(shown), 5.5)
    grid = figure.subplots(2, len(shown), squeeze=False, sharex=True, sharey="row")
    for (top, bottom), (_, row) in zip(grid.T, shown.iterrows(), strict=True):
        beta = folder.arrays(row["cell"])["beta"]
        large = np.abs(beta) >= entry.significant * np.abs(beta).max()
        for axes, part, kind in ((top, large & (beta != 0), "significant"), (bottom, ~large & (beta != 0), "small")):
            axes.vlines(np.flatnonzero(part), 0, beta[part], linewidth=0.6)
            axes.plot(np.flatnonzero(part), beta[part], ".", markersize=4)
            axes.axhline(0, color="black", linewidth=0.5)
            axes.set_title(f"{part.sum()} {kind} values", fontsize="medium")
        name = label(_marked(", ".join(str(row[key]) for key in entry.by), row.to_frame().T))
        top.set_title(f"{name}: {row['iterations']:.0f} iterations\n{top.get_title()}", fontsize="medium")
        bottom.set_xlabel("j")
    for axes in grid[:, 0]:
        axes.set_ylabel("β")
    figure.suptitle(
        label(entry.title) + (f" (first {MOST_PANELS} of {len(frame)} cells)" if len(frame) > MOST_PANELS else "")
    )
    return figure


def configured(frame: pd.DataFrame, entry: FigureEntry, folder: Folder) -> Figure | None:
    chosen = select(frame, entry.where)
    if entry.kind == "coefficients":
        return coefficients(chosen, entry, folder)
    if entry.kind == "box":
        return boxes(chosen, [entry.y], entry.by, entry.title)
    return lines(chosen, entry.x, entry.y, entry.by, entry.title)
