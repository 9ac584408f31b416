"""From whatever names an input to a validated study."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from .bundled import example_studies
from .formats.psse.andes_files import INSTALLED, installed_case
from .formats.study import override, read_study
from .grid.components.case import Case
from .grid.errors import InputError
from .grid.study import METRICS, Study
from .storms.files import STORM_FILES

Source = str | PathLike[str] | Case | Study
"""A study file, a case file, a bundled example's name, or a case or study in memory."""


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Study:
    """The study that `source` names.

    `overrides` maps keys such as "limits.nadir_hz" or "unit.G1.droop_pu" to values.
    """
    study = load_for_metrics(source, overrides)
    if study.contingency and not study.has_limits:
        raise InputError(
            f"{'the study' if isinstance(source, Case | Study) else source}, 'limits': there are "
            f"contingencies but no limits. Give one of: {', '.join(METRICS)}."
        )
    return study


def load_for_metrics(source: Source, overrides: Mapping[str, Any] | None) -> Study:
    """The same, for a verb that reports the metrics even where none is limited."""
    if isinstance(source, Case | Study):
        study = Study(case=source) if isinstance(source, Case) else source
        return override(study, overrides or {}, STORM_FILES)
    path, examples = Path(source), example_studies()
    is_users = path.is_file() or any(path.glob("*.toml"))
    if str(source) in examples and not is_users:
        path = examples[str(source)]
    if str(source).startswith(INSTALLED):
        path = installed_case(str(source))
    if not path.exists():
        raise InputError(
            f"{source}: no such file. Give a study, a case, or one of the examples: "
            f"{', '.join(examples)}."
        )
    return read_study(path, overrides or {}, STORM_FILES)


def with_settings(overrides: Mapping[str, Any] | None, **settings: Any) -> dict[str, Any]:
    """Overrides plus the keys of the study's [solve] table that were given as arguments."""
    given = {f"solve.{key}": value for key, value in settings.items() if value is not None}
    return {**(overrides or {}), **given}
