"""Print the weight path: the size of the solution, the fit and the rate of the default method against the weight."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from tqdm import tqdm

from mifb_core.checks import InputError
from mifb_core.commands.flags import declare_experiment, experiment_from, refuse_idle_flags, refuse_method_flags
from mifb_core.display import rate_text
from mifb_core.experiments.instance import automatic_weights
from mifb_core.experiments.weight_path import WeightPath


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print strict JSON")
    parser.add_argument("--vary-rank", action="store_true", help="for PCP, vary the low-rank weight")
    declare_experiment(parser)


def execute(arguments: Namespace) -> int:
    refuse_method_flags(arguments, "the path is that of the default method.")
    experiment = experiment_from(arguments)
    refuse_idle_flags(arguments, experiment)
    path = WeightPath(experiment.problem, experiment.source)
    if arguments.vary_rank and len(path.names) < 2:
        raise InputError("--vary-rank is for PCP.")
    chosen = automatic_weights(path)
    points = list(tqdm(path.points(chosen, arguments.vary_rank), "Weights", disable=None, leave=False))
    if arguments.json:
        print(json.dumps({"weights": chosen, "path": [asdict(point) for point in points]}, allow_nan=False))
        return 0
    sizes = ", ".join(path.problem(chosen).penalty.parts)
    print(f"  {'weight':<20}{sizes:<15}{'fit F':<13}{'held out':<10}{'rate':<13}iterations")
    for point in points:
        weights, kept = (", ".join(f"{value:g}" for value in values) for values in (point.weights, point.sizes))
        length = (
            point.note if point.iterations is None else f"{point.iterations:,}{' (forecast)' if point.forecast else ''}"
        )
        score = "–" if point.held_out is None else f"{point.held_out:.4f}"
        mark = "*" if point.weights == chosen else " "
        print(f"{mark} {weights:<20}{kept:<15}{point.fit:<13.6g}{score:<10}{rate_text(point.rate):<13}{length}")
    start = " and --start model" * (path.start == "model")
    print(f"* is the weight that `mifb run` takes. Give another with --weight{start}.")
    return 0
