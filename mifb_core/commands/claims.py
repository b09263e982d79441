"""Test the claims of the paper's sections 4.2 and 4.3 over many seeds, and print a Markdown table."""

from argparse import ArgumentParser, Namespace

from tqdm import tqdm

from mifb_core.commands.workers import declare_workers, executor_from, seeds_from
from mifb_core.experiments.families import PRESETS
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.studies.claims import SeedResult, claims_table, judge_seed
from mifb_core.sweeps.workers import as_finished

_SYNTHETIC = [name for name, preset in PRESETS.items() if preset.in_paper]


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=20, metavar="N", help="use the seeds 0 … N − 1; default 20")
    parser.add_argument("--problem", nargs="+", choices=_SYNTHETIC, default=_SYNTHETIC, help="default: all three")
    declare_workers(parser)


def _judge(preset: str, seed: int) -> SeedResult:
    return judge_seed(ProblemSpec.of(preset, seed=seed))


def execute(arguments: Namespace) -> int:
    seeds, columns = seeds_from(arguments), {}
    with executor_from(arguments) as executor:
        for preset in arguments.problem:
            finished = as_finished(_judge, preset, seeds, executor)
            bar = tqdm(finished, preset, len(seeds), leave=False, disable=None)
            results = [result for _, result in bar]
            columns[preset] = claims_table(results)
    print(f"| claim (held / decided) | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row in zip(*columns.values(), strict=True):
        print(f"| {row[0][0]} | {' | '.join(cell for _, cell in row)} |")
    return 0
