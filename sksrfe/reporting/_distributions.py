"""The range of values that each output takes as the inputs vary."""

from functools import partial
from typing import Any

import numpy as np

from sksrfe._outputs import Output
from sksrfe._typing import Array
from sksrfe.analysis._subject import quietly
from sksrfe.inputs._labels import decode
from sksrfe.plotting._style import is_log_distributed, plain, set_number_ticks
from sksrfe.reporting._blocks import Block, Figures, Paragraph, Section, Table, figure
from sksrfe.reporting._numbers import to_resolution
from sksrfe.reporting._study import Study, root_mean_square

_N_BINS = 40
# A histogram leaves out this share at each end, so that one extreme value cannot flatten it.
_TAIL = 0.001
# The sample resolves a percentile to about this share of the standard deviation.
_RESOLUTION = 0.03
# Noise of this share of the output's standard deviation visibly widens its distribution.
_VISIBLE_NOISE = 0.2
# Single runs are drawn from this many functions, so that no one function's error dominates.
_N_FUNCTIONS = 4


def _single_runs(study: Study, output: Output) -> Array | None:
    """Draws that include the simulator's scatter, if that is visible."""
    noise = study.error_bar(output) * np.sqrt(study.noise_share(output))
    if not (noise > _VISIBLE_NOISE * study.spread(output) and hasattr(study.model, "sample_y")):
        return None
    with quietly():
        draws = study.model.sample_y(decode(study.sample, study.inputs.levels), _N_FUNCTIONS, 0)
    return draws.reshape(len(draws), -1, _N_FUNCTIONS)[:, output.columns[0]].ravel()


def _row(name: str, values: Array) -> tuple[str, ...]:
    std = root_mean_square(values - values.mean())
    resolution = _RESOLUTION * std
    percentiles = np.quantile(values, [0.05, 0.5, 0.95])
    return name, *(to_resolution(v, resolution) for v in (values.mean(), std, *percentiles))


def _histogram(name: str, values: Array, single_runs: Array | None, ax: Any) -> None:
    widest = values if single_runs is None else np.r_[values, single_runs]
    low, high = np.quantile(widest, [_TAIL, 1 - _TAIL])
    edges = np.histogram_bin_edges([low, high], _N_BINS)
    if is_log_distributed(widest):
        edges = np.geomspace(low, high, _N_BINS + 1)
        ax.set_xscale("log")

    def shares(sample: Array) -> Array:
        return 100 * np.histogram(sample, edges)[0] / len(sample)

    ax.stairs(shares(values), edges, fill=True, label="mean response")
    if single_runs is not None:
        ax.stairs(shares(single_runs), edges, color="k", label="single runs")
        ax.legend(fontsize="small")
    ax.set(xlabel=plain(name), ylabel="% of cases")
    set_number_ticks(ax.xaxis)


def _fan(name: str, values: Array, ax: Any) -> None:
    lowest, low, median, high, highest = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    positions = np.arange(len(median))
    ax.fill_between(positions, lowest, highest, color="#d3e3f1", label="90% of cases")
    ax.fill_between(positions, low, high, color="#94bcdc", label="50% of cases")
    ax.plot(positions, median, color="#12466b", label="median")
    ax.set(xlabel="position along the curve", ylabel=plain(name))
    ax.legend(fontsize="small")
    set_number_ticks(ax.yaxis)


def _map(name: str, values: Array, ax: Any) -> None:
    image = ax.imshow(values, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=plain(name))
    ax.set(xlabel="column", ylabel="row")


def distributions(study: Study) -> Section:
    rows, figures = [], []
    for output in study.shown:
        name, values = output.name, study.predictions[:, output.columns]
        if len(output.shape) == 2:
            draws = [
                partial(_map, f"{word} of {name}", statistic.reshape(output.shape))
                for word, statistic in (("mean", values.mean(0)), ("spread", values.std(0)))
            ]
        elif len(output.columns) > 1:
            draws = [partial(_fan, name, values)]
        else:
            single_runs = _single_runs(study, output)
            rows.append(_row(name, values[:, 0] if study.spread(output) else values[:1, 0]))
            if single_runs is not None:
                rows.append(_row(f"{name}, single runs", single_runs))
            draws = [partial(_histogram, name, values[:, 0], single_runs)]
            draws = draws if study.spread(output) or single_runs is not None else []
        figures += [figure(draw, f"The distribution of {name}", (4.0, 2.8)) for draw in draws]
    text = f"These are the surrogate's predictions at {len(study.sample):,} random inputs."
    if study.success is not None:
        text += " Inputs at which a run would fail are left out."
    blocks: list[Block] = [Paragraph(text)]
    if rows:
        blocks.append(Table(("Output", "Mean", "Spread", "5%", "Median", "95%"), rows))
    return Section("outputs", "What values do the outputs take?", [*blocks, Figures(figures)])
