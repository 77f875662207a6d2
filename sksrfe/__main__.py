"""Show a demonstration, or work with a journal or a saved model."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sksrfe import (
    ActiveSampler,
    ExtrapolationWarning,
    SparseRandomFeatureRegressor,
    convergence_curve,
    problems,
    report,
)
from sksrfe.active._status import status_of
from sksrfe.reporting._predictions import predict_table

# The demonstration shows the median of this many repeats, since a single one is erratic.
_N_REPEATS = 5
_N_TEST_POINTS = 10_000


def _demonstrate(arguments: argparse.Namespace) -> None:
    problem = problems.load(arguments.problem)
    sampler = ActiveSampler(
        SparseRandomFeatureRegressor(),
        problem.oracle,
        problem.distribution,
        max_evaluations=arguments.budget,
    )
    print(
        f"Fitting a sparse random feature expansion to the test function {problem.name!r}, from "
        "runs chosen by\nChristoffel sampling and from random runs; the table gives its relative "
        f"error (median of {_N_REPEATS}).",
        flush=True,
    )
    with warnings.catch_warnings():
        # The first few runs cannot reach the most extreme test points.
        warnings.simplefilter("ignore", ExtrapolationWarning)
        christoffel, random = (
            convergence_curve(
                sampler.set_params(strategy=strategy),
                n_test=_N_TEST_POINTS,
                n_repeats=_N_REPEATS,
                random_state=arguments.seed,
            )
            for strategy in ("christoffel", "random")
        )
    print("round  evaluations  Christoffel    random")
    medians = np.median([christoffel.errors, random.errors], axis=2)
    for i, (n, chosen, drawn) in enumerate(zip(christoffel.n_evaluations, *medians, strict=True)):
        print(f"{i + 1:5d}  {n:11d}  {chosen:11.1e}  {drawn:8.1e}")


def _status(arguments: argparse.Namespace) -> None:
    print(status_of(arguments.journal))


def _report(arguments: argparse.Namespace) -> None:
    page = arguments.destination or Path(arguments.model).with_suffix(".html")
    print(f"Wrote {report(arguments.model, page, title=arguments.title)}")


def _predict(arguments: argparse.Namespace) -> None:
    n_rows, n_outside = predict_table(arguments.model, arguments.table, arguments.destination)
    if n_outside:
        print(
            f"{n_outside} of {n_rows} rows lie outside the data, so their predictions are "
            "extrapolations. The column outside_data names the inputs; check their units.",
            file=sys.stderr,
        )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m sksrfe", description=__doc__)
    parser.set_defaults(run=_demonstrate)
    demo = parser.add_argument_group("the demonstration, which runs if no command is given")
    default = " (default: %(default)s)"
    demo.add_argument(
        "--problem", choices=problems.NAMES, default="f2", help="what to learn" + default
    )
    demo.add_argument("--budget", type=int, default=250, help="runs for each strategy" + default)
    demo.add_argument("--seed", type=int, default=0, help="seeds the runs and the test points")
    commands = parser.add_subparsers(title="commands")

    def command(name: str, run: object, text: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text)
        subparser.set_defaults(run=run)
        return subparser

    command("status", _status, "say how a journal's runs stand").add_argument("journal")
    page = command("report", _report, "write an HTML page that presents a surrogate")
    table = command("predict", _predict, "add predictions to a table of inputs")
    for subparser in (page, table):
        subparser.add_argument("model", help="a saved model or a journal")
    table.add_argument("table", help="a CSV, TSV or xlsx file with a column for each input")
    for subparser, metavar, text in (
        (page, "PAGE", "the page (default: the model's name, with .html)"),
        (table, "TABLE", "the new table (default: print it)"),
    ):
        subparser.add_argument("-o", "--output", dest="destination", metavar=metavar, help=text)
    page.add_argument("--title", help="the page's heading (default: the name of its file)")
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.budget < 1 or arguments.seed < 0:
        parser.error("--budget must be at least 1, and --seed at least 0")
    try:
        arguments.run(arguments)
    except (ValueError, OSError, RuntimeError, ImportError) as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
