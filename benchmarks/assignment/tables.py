"""Each table of figures from the simulator, as rows under a heading row."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.assignment import measure, methods, problems
from benchmarks.assignment.measure import series
from benchmarks.assignment.problems import HARD, MAIN
from etlp_ros.agents.options import Options
from etlp_ros.agents.protocol import WarmStart
from etlp_ros.arrays import Floats
from etlp_ros.formats.matrix.reader import read_matrix
from etlp_ros.lp.assignment import IDLE
from etlp_ros.sim import fast_assignment

Table = Iterator[Sequence[str]]

LINK_BITS_PER_SECOND = 20e6
LINK_LATENCY = 5e-3
LINK_OVERHEAD_BYTES = 150
"""RTPS, UDP, IP and 802.11 headers, on each message."""


def _median(values: Floats | Sequence[float]) -> str:
    median = float(np.median(values))
    return "–" if np.isnan(median) else f"{median:,.1f}".removesuffix(".0")


def _ratio(above: Floats | Sequence[float], below: Floats | Sequence[float]) -> str:
    return f"{np.median(above) / np.median(below):.2f}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def against_auction(sizes: Sequence[int], seeds: int) -> Table:
    yield (
        *("Costs", "N", "Rounds", "Worst", "Auction's rounds", "Times fewer"),
        *("Values, compact", "Values, agents", "Auction's bids", "Values per bid"),
    )
    for family, n in itertools.product(MAIN, sizes):
        compact, agents, auction = (
            series(method, family, n, seeds)
            for method in ("fast", "fast, agents layout", "auction")
        )
        yield (
            *(family, str(n), _median(compact.rounds), f"{compact.rounds.max():.0f}"),
            *(_median(auction.rounds), _ratio(auction.rounds, compact.rounds)),
            *(_figure(np.median(each.values)) for each in (compact, agents, auction)),
            f"{_ratio(compact.values, auction.values)}, {_ratio(agents.values, auction.values)}",
        )


def every_method(sizes: dict[int, Sequence[str]], seeds: int) -> Table:
    """Medians over all four families together, and the worst loss."""
    yield "N", "Method", "Rounds", "Values", "kB", "CPU ms", "Peak MB", "Loss", "Worst loss"
    for n, names in sizes.items():
        for name in names:
            runs = [vars(series(name, family, n, seeds)) for family in MAIN]
            pooled = measure.Series(**{k: np.concatenate([r[k] for r in runs]) for k in runs[0]})
            job = partial(methods.METHODS[name], measure.matrices("uniform", n, 1)[0])
            figures = (pooled.values, pooled.bytes / 1e3, pooled.seconds * 1e3)
            yield (
                *(str(n), name, _median(pooled.rounds)),
                *(_figure(np.median(figure)) for figure in figures),
                f"{measure.peak_bytes(job) / 1e6:.3f}",
                *(f"{np.median(pooled.loss):.3%}", f"{pooled.loss.max():.3%}"),
            )


def margins(rivals: Sequence[tuple[str, str, int, str]], seeds: int) -> Table:
    """For each (rival, our layout, N, what is counted), how many times more the rival sends."""
    yield "Times more than `fast`", *MAIN
    for rival, ours, n, count in rivals:
        cells = (
            np.median(getattr(series(rival, family, n, seeds), count))
            / np.median(getattr(series(ours, family, n, seeds), count))
            for family in MAIN
        )
        yield f"{rival}: {count} at N = {n}", *map(_figure, cells)


def hard_cases(n: int, seeds: int) -> Table:
    yield "Costs", "Robots × tasks", "Rounds", "Worst", "Values", "Worst loss"
    for family in MAIN | HARD:
        size = n * 2 // 3 if family.startswith("few") else n
        runs = series("fast", family, size, seeds)
        yield (
            *(family, "{} × {}".format(*problems.costs(family, size, 0).shape)),
            *(_median(runs.rounds), f"{runs.rounds.max():.0f}"),
            *(_figure(np.median(runs.values)), f"{runs.loss.max():.3%}"),
        )


def files(paths: Sequence[Path]) -> Table:
    yield "File", "Total", "Rounds", "Auction's rounds", "Values", "Auction's bids"
    for path in paths:
        costs = read_matrix(path).values
        ours, auction = (measure.run_all(name, [costs]) for name in ("fast", "auction"))
        total = methods.problem(costs).objective(methods.fast(costs).tasks)
        counts = (ours.rounds, auction.rounds, ours.values, auction.values)
        yield path.name, f"{total:g}", *map(_median, counts)


def _resolve(costs: Floats, kept: int, before: int) -> tuple[int, ...]:
    """Rounds and values, cold and warm, when the last column joins the first `kept` of `before`."""
    last = fast_assignment.solve(methods.problem(costs[:, :before]), Options())
    assert last.tasks is not None and last.prices is not None
    tasks = np.where(last.tasks < kept, last.tasks, IDLE)
    warm = WarmStart(tasks, np.append(last.prices[:kept], np.nan))
    costs = costs[:, [*range(kept), -1]]
    cold = methods.fast(costs)
    run = methods.certified(fast_assignment.solve(methods.problem(costs), Options(), warm=warm))
    measure.loss(costs, run.tasks)
    assert cold.rounds and run.rounds
    carried = len(tasks) + kept
    return cold.rounds, run.rounds, cold.traffic.broadcasts, run.traffic.broadcasts + carried


def warm_starts(n: int, seeds: int) -> Table:
    yield "Tasks", "Costs", "Cold rounds", "Warm rounds", "Ratio", "Cold values", "Warm values"
    changes = {f"{n - 1} to {n}": (n - 1, n - 1), f"{n} to {n + 1}": (n, n)}
    for change, counts in (changes | {"one replaced": (n - 1, n)}).items():
        for family in MAIN:
            cases = measure.matrices(family, n + 1, seeds)
            cold, warm, *values = np.array([_resolve(costs[:n], *counts) for costs in cases]).T
            rounds = _median(cold), _median(warm), _ratio(warm, cold)
            yield change, family, *rounds, *(_figure(np.median(each)) for each in values)


def growth(sizes: Sequence[int]) -> Table:
    yield "N", "Pairs", "Simulator: ms a round", "MB", "One robot: ms a round", "MB"
    rows = []
    for n in sizes:
        (costs,) = measure.matrices("uniform", n, 1)
        rounds = series("fast", "uniform", n, 1).rounds[0]
        row = [n * n]
        for job in (partial(methods.fast, costs), measure.one_robot(costs)):
            row += [1e3 * measure.cpu_seconds(job) / rounds, measure.peak_bytes(job) / 1e6]
        rows.append(row)
        yield str(n), *map(_figure, row)
    yield f"{sizes[-1]} over {sizes[-2]}", *map(_figure, np.divide(rows[-1], rows[-2]))


def large_fleets(sizes: Sequence[int], seeds: int) -> Table:
    """One shared channel carries every message, once by multicast or once per peer by unicast."""
    yield (
        *("Robots", "Costs", "Rounds", "Sent per robot, kB", "Heard per robot, kB"),
        *("One robot's CPU, s", "By multicast, s", "By unicast, s"),
    )
    for n, family in itertools.product(sizes, ("uniform", "depot")):
        runs = series("fast", family, n, seeds)
        rounds, sent = np.median(runs.rounds), np.median(runs.bytes)
        work = measure.cpu_seconds(measure.one_robot(measure.matrices(family, n, 1)[0]), 1)
        air = 8 * (sent + LINK_OVERHEAD_BYTES * n * rounds) / LINK_BITS_PER_SECOND
        times = [work + rounds * LINK_LATENCY + air * copies for copies in (1, n - 1)]
        figures = (sent / n / 1e3, sent * (n - 1) / n / 1e3, work, *times)
        yield f"{n:,}", family, _median(runs.rounds), *map(_figure, figures)


def auction_settings(sizes: Sequence[int], seeds: int) -> Table:
    """The geometric mean of its median rounds over families and sizes, on seeds of its own."""
    divisors = (2, 3, 5, 10)
    yield "First ε, of the range", *(f"Divided by {divisor}" for divisor in divisors)
    cases = [[problems.costs(f, n, seed) for seed in range(seeds)] for f in MAIN for n in sizes]
    for first in (0.5, 0.25, 0.1, 0.03):
        means = []
        for divisor in divisors:
            rounds = [[methods.auction(c, first, divisor).rounds for c in each] for each in cases]
            means.append(np.exp(np.log(np.median(np.array(rounds), axis=1)).mean()))
        yield str(first), *map(_figure, means)
