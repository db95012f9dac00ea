"""A trajectory among the planets' orbits, and the fronts of a tour."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from skerry.plots.figure import GREY, Canvas, colour, label, new_figure, tidy
from skerry.shared.analysis.run import RunData
from skerry.shared.astro.baseline import Baseline
from skerry.shared.astro.events import Flight, orbit_of
from skerry.shared.astro.mission import Mission
from skerry.shared.astro.planets import AU
from skerry.shared.astro.search.descent import SMALL_DV
from skerry.shared.basics.arrays import Floats

#: Manoeuvres below this many m/s are not marked.
LEAST_MARKED = 0.05
#: For when the colours have run out.
MARKERS = "o^sD"


def draw_trajectory(mission: Mission, x: Floats) -> Figure:
    """Draw it from the north. Fly-bys that are all near the Sun get a panel of their own."""
    flight = Flight(mission, x)
    events, paths = flight.events(), [flight.path(leg) for leg in range(mission.n_legs)]
    places = np.array([[event["x_km"], event["y_km"]] for event in events]) * 1000 / AU
    inner = 1.35 * np.linalg.norm(places[:-1:2], axis=1).max()
    has_inset = np.abs(np.vstack(paths)).max() > 2.5 * inner
    figure = new_figure(11 if has_inset else 8, 6.5 if has_inset else 7.5)
    panels = figure.subplots(1, 1 + has_inset, squeeze=False)[0]
    for axes in panels:
        for planet in dict.fromkeys(mission.planets):
            orbit = orbit_of(planet, float(flight.epochs[-1]))
            axes.plot(orbit[:, 0], orbit[:, 1], color=GREY, linewidth=0.8, linestyle=(0, (4, 3)))
        for leg, path in enumerate(paths):
            axes.plot(path[:, 0], path[:, 1], color=colour(leg), linewidth=1.6)
        axes.plot(0, 0, "o", color="#f2b705", markersize=8)
        axes.set(xlabel="x (au)", ylabel="y (au)", aspect="equal")
        tidy(axes)
    if has_inset:
        panels[1].set(xlim=(-inner, inner), ylim=(-inner, inner))
        tidy(panels[1], "Near the Sun")
    _mark_events(figure, panels, events, places, inner if has_inset else np.inf)
    dv = sum(event["dv_m_s"] or 0.0 for event in events)
    tidy(
        panels[0], f"{mission.sequence}: manoeuvres of {dv:,.2f} m/s, {events[-1]['day']:,.0f} days"
    )
    return figure


def _mark_events(
    figure: Figure, panels: Any, events: list[dict[str, Any]], places: Floats, inner: float
) -> None:
    """Number the encounters where there is room, and explain every mark in a legend."""
    handles, texts = [], []
    for k, (event, place) in enumerate(zip(events, places, strict=True)):
        number, date, is_burn = k // 2 + 1, event["date"][:10], event["body"] is None
        if is_burn and event["dv_m_s"] < LEAST_MARKED:
            continue
        shade = colour(min(k, len(events) - 2) // 2)
        for axes in panels:
            marker = "*" if is_burn else "o"
            [mark] = axes.plot(
                *place, marker, color=shade, markersize=12 if is_burn else 7, mec="white"
            )
        if is_burn:
            texts.append(f"{date}  manoeuvre of {event['dv_m_s']:,.2f} m/s")
        else:
            axes = panels[-1] if np.abs(place).max() < inner else panels[0]
            # Two fly-bys of a resonance are at one place, so odd and even go to opposite sides.
            offset = place / np.linalg.norm(place) * (12 if number % 2 else -12)
            axes.annotate(
                number,
                place,
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                fontweight="bold",
            )
            high = f", {event['altitude_km']:,.0f} km up" if event["altitude_km"] else ""
            speed = f"{event['relative_speed_km_s']:.2f} km/s{high}"
            texts.append(f"{date}  {number}. {event['body']} {event['event']}, {speed}")
        handles.append(mark)
    figure.legend(handles, texts, loc="outside lower center", ncols=2, frameon=False, fontsize=9)


def draw_tour_fronts(canvas: Canvas, runs: list[RunData], baseline: Baseline | None) -> None:
    """Draw Δv against flight time, on a scale that is linear near zero and then logarithmic."""
    [axes] = canvas.panels(1, (8, 5.2))
    fronts = [(name, run, points) for run in runs for name, points in _by_sequence(run).items()]
    names = [name for name, _, _ in fronts]
    for k, (name, run, (dv, days, *speed)) in enumerate(fronts, canvas.first_colour):
        text = label(name + f" ({run.name.lower()})" * (names.count(name) > 1))
        if speed and len(fronts) == 1:
            dots = axes.scatter(days, dv, 6, speed[0], label=text)
            canvas.figure.colorbar(dots, ax=axes, label="Arrival speed (km/s)")
        else:
            marker = MARKERS[k // 8 % len(MARKERS)]
            axes.scatter(days, dv, 6, color=colour(k), marker=marker, linewidths=0, label=text)
    if baseline:
        text = f"{baseline.name}: {baseline.dv:g} m/s, {baseline.days:,g} days"
        axes.plot(baseline.days, baseline.dv, "*", color="black", markersize=13, label=text)
    axes.set_yscale("symlog", linthresh=SMALL_DV, linscale=0.5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.set(xlabel="Flight time (days)", ylabel="Δv (m/s)")
    axes.set_ylim(bottom=max(-1.0, axes.get_ylim()[0]))
    tidy(axes, "Δv against flight time")
    canvas.legend(4)


def _by_sequence(run: RunData) -> dict[str, Floats]:
    """Return each sequence's objectives, in rows. The one of least Δv comes first."""
    table, sequences = run.front_table, run.status.params["sequence"].split(",")
    objectives = np.array([column.values for column in table.having("objective")])
    places = table["sequence"].values if len(sequences) > 1 else np.zeros(table.size)
    return {sequences[int(k)]: objectives[:, places == k] for k in dict.fromkeys(places.tolist())}
