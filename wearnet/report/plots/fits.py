"""Fits beside their data, and forecasts."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from wearnet.base.results import percent
from wearnet.lifetimes.fits.records import Reading
from wearnet.lifetimes.fits.repair_result import RepairFit
from wearnet.lifetimes.fits.states import StatesFit
from wearnet.lifetimes.fits.wear import WearFit
from wearnet.lifetimes.forecasts import Forecast
from wearnet.report.plots.canvas import BLUE, GREY, RED, draw, literal, panels

_MOST_PATHS = 200


@draw.register
def _repairs(fit: RepairFit) -> Figure:
    figure, (axes,) = panels()
    histories = fit.likelihood.histories
    times, counts = histories.mean_cumulative()
    steps = np.r_[0, times, histories.time.max()], np.r_[0, counts, counts[-1]]
    axes.step(*steps, where="post", color=BLUE, label="in the log")
    axes.plot(
        *fit.curve(), color=RED, label=f"fitted: {fit.process}" + (f", effect {fit.effect}" if fit.effect else "")
    )
    axes.set(title="Mean cumulative failures", xlabel=_time(_unit(fit.reading)), ylabel="failures per unit")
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
    unit = _unit(fit.reading)
    axes.set(title=f"Transition rates, with {percent(fit.confidence)} intervals", xscale="log", xlim=(left, right))
    axes.set(xlabel=f"rate (1 / {literal(unit)})" if unit else "rate", ylim=(len(rates) - 0.5, -0.5))
    return figure


@draw.register
def _wear(fit: WearFit) -> Figure:
    figure, (axes,) = panels()
    for index, path in enumerate(fit.paths[:: 1 + len(fit.paths) // _MOST_PATHS]):
        axes.plot(*path, color=GREY, linewidth=0.8, label=None if index else "measured")
    time = np.linspace(0, max(times[-1] for times, _ in fit.paths), 201)[1:]
    low, high = (gammaincinv(fit.shape_rate * time, (1 + side * fit.confidence) / 2) / fit.rate for side in (-1, 1))
    axes.plot(time, fit.mean_wear * time, color=RED, label="fitted mean")
    axes.fill_between(time, low, high, color=RED, alpha=0.15, linewidth=0, label=f"{percent(fit.confidence)} of units")
    axes.set(title="Wear since the first reading", xlabel=_time(_unit(fit.reading)), ylabel="wear")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


@draw.register
def _forecast(forecast: Forecast) -> Figure:
    figure, (axes,) = panels()
    axes.plot(forecast.time, forecast.mean, color=BLUE, label="expected")
    band = f"{percent(forecast.confidence)} prediction interval"
    axes.fill_between(forecast.time, forecast.low, forecast.high, color=BLUE, alpha=0.15, linewidth=0, label=band)
    axes.set(title="Failures to come", xlabel=_time(forecast.time_unit), ylabel="failures of one unit")
    axes.set(xlim=(0, forecast.horizon), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


def _unit(reading: Reading | None) -> str | None:
    return reading.time_unit if reading else None


def _time(unit: str | None) -> str:
    return f"time ({literal(unit)})" if unit else "time"
