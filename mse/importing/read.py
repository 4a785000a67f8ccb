"""Finding an assessment's format, and reading it into a model."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mse._base.docstrings import documented
from mse._base.errors import InputError, located, suggest
from mse.importing.flstock import model as flstock
from mse.importing.overriding import with_keys
from mse.importing.source import Source, load, locate
from mse.importing.synthesis import reader as synthesis
from mse.models import AgeStructured
from mse.models.age.record import AssessmentRecord, gaps

REFUSED = 0.05
"""The gap from the file's own figures beyond which the model is refused."""
_ENDINGS = (".sso", ".rdata", ".rda", ".rds", ".gz", ".bz2", ".xz", ".zst")


@dataclass(frozen=True)
class Format:
    """A kind of assessment file, and how to read it."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Mapping[str, object]], AgeStructured]
    """From the file and those of the `options` that are given, to a model with its `assessment` record."""
    options: tuple[str, ...] = ()
    """The keys that say how to read. Any other key replaces the model's afterwards."""


def formats() -> list[Format]:
    """Return the formats that can be read, in the order in which a file is tried against them."""
    return [
        Format("Stock Synthesis", synthesis.recognises, synthesis.read, tuple(synthesis.SynthesisOptions.model_fields)),
        Format("FLStock", flstock.recognises, flstock.read, tuple(flstock.FLStockOptions.model_fields)),
    ]


_latest: dict[str, AgeStructured] = {}
"""The last model as it was read, since the models of a grid share one."""


@documented()
def read_assessment(path: str | os.PathLike[str], /, *, accept_mismatch: bool = False, **keys: object) -> AgeStructured:
    """An official assessment as an operating model, whose projection starts in the year after its last.

    The model's `assessment` holds the history, the self-check and what was simplified.

    Parameters
    ----------
    path
        A Stock Synthesis `Report.sso`, plain or packed, or its folder; or an FLStock as `.RData`, `.rds` or CSV.
    accept_mismatch
        Go on even if the model is over 5% from the file's own figures, or the run did not converge.
    keys
        Any key of the age model, such as `steepness` or `price`, which replaces what was read. For Stock Synthesis,
        `biology_years` takes the mean biology and selectivity of so many last years in place of the benchmark's.

    Examples
    --------
    >>> scenario = mse.init("rockfish")
    >>> round(mse.read_assessment("data/rockfish/Report.sso").reference_points().msy)
    1158
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("assessment must be the name of a file or folder, in quotes.")
    return imported(Path(path), keys | {"accept_mismatch": accept_mismatch})


def imported(path: Path, keys: Mapping[str, object], lead: str = "") -> AgeStructured:
    """Return the model of an assessment, read by the keys that are its format's options, and changed by the rest.

    A problem with the file is led by `lead` and the file's name, and one with a key by that key.
    """
    keys = dict(keys)
    accept = keys.pop("accept_mismatch", False)
    if not isinstance(accept, bool):
        raise InputError("accept_mismatch must be true or false.")
    kind = keys.pop("kind", "age")
    if kind != "age":
        raise InputError(f"kind is {kind!r}, but an assessment is read into an age model. Remove it.")
    with located(lead):
        path = locate(path)
    with located(f"{lead}{path}: "):
        source = load(path)
        chosen = _format_of(source)
    known = [*(key for key in AgeStructured.model_fields if key != "assessment"), *chosen.options]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(*(f"{key} is not a known key. {suggest(key, [*known, 'accept_mismatch'])}" for key in unknown))
    with located(f"{lead}{path}: "):
        options = {key: keys.pop(key) for key in chosen.options if key in keys}
        if "accept_mismatch" in known:
            options["accept_mismatch"] = accept
        model = _as_read(chosen, source, options)
        assert model.assessment
        off = [abs(gap) for key, gap in gaps(model.assessment).items() if key in ("ssb0", "msy", "ssb_msy")]
        if max(off, default=0) > REFUSED and not accept:
            raise InputError(
                f"is refused, as our model is over {REFUSED:.0%} from it. {model.assessment.mismatch} "
                "To use it even so, set accept_mismatch = true, or give mse import --accept-mismatch."
            )
    return with_keys(model, keys) if keys else model


def are_assessments(paths: Sequence[str | os.PathLike[str]]) -> bool:
    """Whether these are meant as assessments, and not as yearly data. A mixture is refused."""

    def meant(path: Path) -> bool:
        """Return whether a file is meant as an assessment: by its ending, as a run's folder, or by its content."""
        try:
            if path.suffix.lower() in _ENDINGS or locate(path) != path:
                return True
            source = load(path) if os.path.isfile(path) else None  # noqa: PTH113 - a pipe can be read only once
        except InputError:
            return False
        return source is not None and any(each.recognises(source) for each in formats())

    found = {meant(Path(path)): path for path in paths}
    if len(found) > 1:
        raise InputError(f"{found[True]} is an assessment, but {found[False]} is not. Give files of one kind.")
    return True in found


def _format_of(source: Source) -> Format:
    """Return the first format that recognises a file, and refuse the file if none does."""
    for each in formats():
        if each.recognises(source):
            return each
    raise InputError(
        "is not an assessment that mse can read. Give a Stock Synthesis Report.sso, or an FLStock as .RData, .rds "
        "or the CSV from as.data.frame."
    )


def _as_read(chosen: Format, source: Source, options: Mapping[str, object]) -> AgeStructured:
    """Return the model as its format reads it, or the last one again if its files and options are the same."""
    try:  # A reader may look at the files beside its own.
        beside = sorted((path.name, path.stat().st_mtime_ns) for path in source.path.parent.glob("*.[sS][sS][oO]*"))
    except OSError:
        beside = []
    key = repr((source.path.absolute(), source.digest, options, beside))
    if key not in _latest:
        model = chosen.read(source, options)
        unsaid = dict.fromkeys(sorted(model.model_fields_set), "derived: from the assessment")
        model = model.replace(provenance=unsaid | model.provenance, assessment=_with_options(model.assessment, options))
        _latest.clear()
        _latest[key] = model
    return _latest[key]


def _with_options(record: AssessmentRecord | None, options: Mapping[str, object]) -> AssessmentRecord | None:
    """Return a record that counts `biology_years` as a change, since the model then differs from the file's own."""
    return record.replace(changed=["biology_years"]) if record and options.get("biology_years") else record
