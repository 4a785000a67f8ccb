"""Which of a study's models stands for an assessment's file in real advice.

It is the file as read. A rival with another steepness or starting stock is a hypothesis, and not the assessment.
"""

from collections.abc import Mapping
from pathlib import Path

from mse._base.errors import InputError, located
from mse._base.settings import Table
from mse._base.words import listed
from mse.advice.context import Context, model_of
from mse.evaluation.results.archive import ModelInfo
from mse.importing.read import imported
from mse.importing.source import load, locate
from mse.models import Model

MANAGEMENT_KEYS = ("fmsy", "fmsy_at_most", "fmsy_spr", "msy_of", "f_ages")
"""Keys that say what the stock is managed by. They leave the stock itself as it was assessed."""
_NO_PART_IN_ADVICE = (
    *("weight", "label", "gear_labels", "nation_labels", "description", "cautions", "objections", "provenance"),
    *("catch_unit", "effort_unit", "currency", "observation", "management", "last_tac", "reference_regime", "changes"),
    *("price", "effort_cost", "crew_share", "nations", "max_catch", "max_effort_multiple"),
    *("effort_adjustment", "profit_bound", "exit_threshold", "first_effort_multiple"),
    *("process_sd", "process_autocorrelation", "process_start", "process_cut", "bias_correction", "initial_sd"),
    *("errors", "uncertainty", "draws"),
)
"""Keys that leave the assessed stock and its reference points as they are."""


def changed_keys(table: Table) -> list[str]:
    """Return the keys by which a model differs from its assessment's file, as far as they bear on advice."""
    record = table["assessment"]
    paths = record.get("changed", [])
    if "replaced" in record and "changed" not in record:
        # Earlier releases did not record it. A key of the user's then has no provenance.
        known = ("kind", "assessment", *table.get("provenance", ()))
        paths = [*record["replaced"], *(key for key in table if key not in known)]
    return [path for path in dict.fromkeys(paths) if path.partition(".")[0] not in _NO_PART_IN_ADVICE]


def model_for_file(path: Path, stock: str | None, context: Context) -> tuple[Model, Context, list[str]]:
    """Return the model by which to advise on an assessment's file, the study's context for it, and any cautions.

    If the study was run on this very file, its own model of the file is used. Otherwise the file is imported, as a
    newer assessment would be, with the keys that say what the study's nearest model is managed by.
    """
    with located(f"{path}: "):
        digest = load(locate(path)).digest
    assessed = {name: info for name, info in context.models.items() if info.table.get("assessment")}
    if context.chosen_model:
        assessed = {name: info for name, info in assessed.items() if name == context.chosen_model}
    of_the_stock = {name: info for name, info in assessed.items() if stock in (None, _record(info).get("stock"))}
    of_the_file = {name: info for name, info in of_the_stock.items() if _record(info).get("digest") == digest}
    if of_the_file:
        context = context.with_model(as_assessed(of_the_file))
        assert context.model_info
        return model_of(context.model_info), context, []

    reading: Table = {"stock": stock} if stock else {}
    if not assessed:
        return imported(path, reading), context, []
    name = _nearest_to_its_file(of_the_stock or assessed)
    table = assessed[name].table
    management_keys = {
        key: table[key] for key in MANAGEMENT_KEYS if key in ("f_ages", *changed_keys(table)) and table.get(key)
    }
    model = _imported_like(path, reading | management_keys, table["assessment"].get("stock"))
    cautions = []
    if left_out := [key for key in changed_keys(table) if key not in MANAGEMENT_KEYS]:
        cautions.append(
            f"The rule was tested on {name}, which changes the assessment's {listed(left_out)}. This file is another, "
            "and is used without that."
        )
    return model, context.with_model(name), cautions


def _imported_like(path: Path, keys: Table, studys_stock: str | None) -> Model:
    """Read a file with these keys. If it has several stocks and none is named, the study's stock is the one."""
    if studys_stock and "stock" not in keys:
        try:
            return imported(path, keys | {"stock": studys_stock})
        except InputError:
            pass  # A newer file may hold that stock alone, under any name.
    return imported(path, keys)


def _record(info: ModelInfo) -> Table:
    return info.table["assessment"]


def _nearest_to_its_file(models: Mapping[str, ModelInfo]) -> str:
    """Return the model with the fewest changes to the stock. Then the most weight decides, and then the alphabet."""

    def rank(name: str) -> tuple[int, float, int, str]:
        info = models[name]
        to_the_stock = [key for key in changed_keys(info.table) if key not in MANAGEMENT_KEYS]
        return len(to_the_stock), -info.weight, len(_record(info).get("changed", ())), name

    return min(models, key=rank)


def as_assessed(models: Mapping[str, ModelInfo]) -> str:
    """Return the name of the model, among a study's models of one file, that leaves the assessed stock unchanged.

    Raise `InputError` if they are of several stocks, or if none or several are unchanged and their keys differ.
    """
    name = _nearest_to_its_file(models)
    stocks = sorted({_record(info).get("stock", "") for info in models.values()})
    if len(stocks) > 1:
        raise InputError(f"The study has several stocks of this file ({listed(stocks, most=6)}). Choose with --stock.")

    def keys(info: ModelInfo) -> Table:
        return {path: info.table.get(path.partition(".")[0]) for path in changed_keys(info.table)}

    def is_as_read(info: ModelInfo) -> bool:
        return set(changed_keys(info.table)) <= set(MANAGEMENT_KEYS)

    best = models[name]
    rivals = list(models.values())
    if is_as_read(best):
        rivals = [info for info in rivals if is_as_read(info) and info.weight == best.weight]
    if any(keys(info) != keys(best) for info in rivals):
        differing = sorted({path for info in rivals for path in keys(info)})
        cause = "Several of the study's models are" if is_as_read(best) else "None of the study's models is"
        raise InputError(
            f"{cause} this assessment as it was read: they differ in {listed(differing, most=4)}. Choose one with "
            f"--model, from {listed(sorted(models), most=6)}."
        )
    return name
