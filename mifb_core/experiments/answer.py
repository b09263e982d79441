"""What a run gives the owner of the data: a model with its scores, and tables in their own form. Or why not."""

from dataclasses import dataclass, field
from typing import Any

from mifb_core.checks import Array
from mifb_core.experiments.families.base import Rows
from mifb_core.experiments.instance import Instance
from mifb_core.findings import Finding, finding
from mifb_core.solver.run import Run
from mifb_core.status import Status

# A gain over the baseline of fewer standard errors than this may be chance.
_SIGNIFICANT = 2.0


@dataclass(frozen=True, eq=False)
class Answer:
    """`scores` says in words how good the `model` is, and `findings` what that is worth."""

    instance: Instance = field(repr=False)
    x: Array | None = None
    model: dict[str, Any] | None = None
    scores: str = ""
    findings: tuple[Finding, ...] = ()

    def tables(self) -> dict[str, Rows]:
        family, data = self.instance.family, self.instance.data
        return {} if self.x is None else dict(zip(family.table_names, family.tables(data, self.x), strict=True))


def answer(instance: Instance, run: Run) -> Answer:
    if not (run.status.has_limit or run.status is Status.BUDGET):
        return Answer(instance, findings=(finding("no_model"),) if instance.family.reads else ())
    model = instance.model(run.x)
    return Answer(instance, run.x, model, _scores(instance, model or {}), tuple(_doubts(instance, run.x)))


def _scores(instance: Instance, model: dict[str, Any]) -> str:
    family, said = instance.family, []
    if model.get("score") is not None:
        said.append(f"{model['score']:.4f} on these rows")
    if model.get("held_out_score") is not None:
        said.append(f"{model['held_out_score']:.4f} held out")
    if not said:
        return ""
    baseline = model.get("baseline_score")
    against = "" if baseline is None else f", against {baseline:.4g} for {family.baseline}"
    return f"{family.score} {', '.join(said)}{against}"


def _doubts(instance: Instance, x: Array) -> list[Finding]:
    if not (choice := instance.choice) or not choice.held_out:
        return []
    if instance.has_too_few_to_score:
        return [finding("too_few_to_score", items=instance.family.items)]
    if not instance.is_validated(x):
        return [finding("model_not_validated")]
    if (score := choice.score) is None:
        return [finding("older_score")]
    if score.value <= score.baseline:
        return [finding("no_better_than_baseline", baseline=instance.family.baseline)]
    if score.value - score.baseline < _SIGNIFICANT * score.error:
        return [finding("score_within_chance", baseline=instance.family.baseline, error=score.error)]
    return []
