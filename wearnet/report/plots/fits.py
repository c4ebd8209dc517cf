"""Fits beside their data, and forecasts."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from wearnet.base.results import percent
from wearnet.base.units import per
from wearnet.lifetimes.fits.repair_result import RepairFit
from wearnet.lifetimes.fits.states import StatesFit
from wearnet.lifetimes.fits.wear import WearFit
from wearnet.lifetimes.forecasts import Forecast
from wearnet.report.plots.canvas import BLUE, GREY, RED, caption, draw, literal, panels

_MOST_PATHS = 200


@draw.register
def _repairs(fit: RepairFit) -> Figure:
    figure, (axes,) = panels()
    histories = fit.likelihood.histories
    times, counts = histories.mean_cumulative()
    steps = np.r_[0, times, histories.time.max()], np.r_[0, counts, counts[-1]]
    axes.step(*steps, where="post", color=BLUE, label="In the log")
    axes.plot(
        *fit.curve(), color=RED, label=f"Fitted: {fit.process}" + (f", effect {fit.effect}" if fit.effect else "")
    )
    axes.set(xlabel=_time(fit.time_unit), ylabel="Failures per unit")
    caption(figure, "Mean cumulative failures")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


@draw.register
def _states(fit: StatesFit) -> Figure:
    figure, (axes,) = panels(height=1.4 + 0.4 * len(fit.rates))
    rates, ends = np.array(list(fit.rates.values())), np.array([list(ends) for ends in fit.intervals.values()])
    figures = np.append(rates, ends)
    figures = figures[np.isfinite(figures) & (figures > 0)]
    left, right = (figures.min() / 2, figures.max() * 2) if figures.size else (0.1, 10)
    rows = np.arange(len(rates))
    axes.hlines(rows, *ends.clip(left, right).T, color=BLUE)  # an open interval runs off the side
    axes.plot(rates[rates > 0], rows[rates > 0], "o", color=BLUE)
    axes.set_yticks(rows, [literal(name, 40) for name in fit.rates])
    axes.set(xscale="log", xlim=(left, right), ylim=(len(rates) - 0.5, -0.5))
    axes.set(xlabel=literal(f"Rate {per(fit.time_unit)}"))
    caption(figure, f"Transition rates, with {percent(fit.confidence)} intervals")
    return figure


@draw.register
def _wear(fit: WearFit) -> Figure:
    figure, (axes,) = panels()
    for index, path in enumerate(fit.paths[:: 1 + len(fit.paths) // _MOST_PATHS]):
        axes.plot(*path, color=GREY, linewidth=0.8, label=None if index else "Measured")
    time = np.linspace(0, max(times[-1] for times, _ in fit.paths), 201)[1:]
    low, high = (gammaincinv(fit.shape_rate * time, (1 + side * fit.confidence) / 2) / fit.rate for side in (-1, 1))
    axes.plot(time, fit.mean_wear * time, color=RED, label="Fitted mean")
    axes.fill_between(time, low, high, color=RED, alpha=0.15, linewidth=0, label=f"{percent(fit.confidence)} of units")
    axes.set(xlabel=_time(fit.time_unit), ylabel="Loss" if fit.falling else "Wear")
    caption(figure, "Wear since the first reading")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


@draw.register
def _forecast(forecast: Forecast) -> Figure:
    figure, (axes,) = panels()
    axes.plot(forecast.time, forecast.mean, color=BLUE, label="Expected")
    band = f"{percent(forecast.confidence)} prediction interval"
    axes.fill_between(forecast.time, forecast.low, forecast.high, color=BLUE, alpha=0.15, linewidth=0, label=band)
    axes.set(xlabel=_time(forecast.time_unit), ylabel="Failures of one unit")
    caption(figure, forecast.summary().title)
    axes.set(xlim=(0, forecast.horizon), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


def _time(unit: str) -> str:
    return f"Time ({literal(unit)})" if unit else "Time"
