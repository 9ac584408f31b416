"""The base of every validated type, and the field types that they share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .errors import FieldError, suggest

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def _refuse_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_name(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower_case)
"""Marks a keyword that may be written in any letter case."""

NoFlag = BeforeValidator(_refuse_flag)
"""Marks a number for which true and false do not pass."""

LARGEST = 1e12
"""No quantity of a power system is larger, and solvers treat much larger ones as infinite."""

Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_name)]
Real = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_refuse_flag)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_refuse_flag)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), BeforeValidator(_refuse_flag)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_refuse_flag)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(_refuse_flag)]
Longitude = Annotated[float, Field(ge=-180, le=360), BeforeValidator(_refuse_flag)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_refuse_flag)]
Series = tuple[Annotated[float, Field(ge=0, le=LARGEST)], ...]
SignedSeries = tuple[Annotated[float, Field(ge=-LARGEST, le=LARGEST)], ...]


class Record(BaseModel):
    """Frozen data that refuses NaN and unknown keys. Each field's docstring is its reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise FieldError(f"unknown key. {suggest(str(key), cls.model_fields)}", key)
        return given

    @property
    def given(self) -> dict[str, Any]:
        """The fields that were not left to their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def defaults_of(self, keys: Iterable[str], prefix: str = "") -> list[str]:
        """Those of `keys` that were left to their defaults, each as "key = value"."""
        left = ((key, getattr(self, key)) for key in keys if key not in self.model_fields_set)
        return [f"{prefix}{key} = {v if isinstance(v, str) else format(v, 'g')}" for key, v in left]

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**self.given | changes)


_Array = TypeVar("_Array", bound=np.ndarray)


def read_only(array: _Array) -> _Array:
    """The same array, which can no longer be written."""
    array.setflags(write=False)
    return array


@dataclass(frozen=True, eq=False)
class FrozenArrays:
    """The base of a frozen dataclass whose arrays cannot be written either."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)
