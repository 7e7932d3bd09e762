"""The base class and value types that all sections of the study share."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from gis_pms.errors import InputError, suggestion

T = TypeVar("T")


class Section(BaseModel):
    """A table of the study file. The docstring under each field is its documentation."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        ser_json_inf_nan="strings",
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            unknown = {key: value for key, value in given.items() if key not in cls.model_fields}
            if unknown:
                raise UnknownKeysError(cls, unknown)
        return given


class UnknownKeysError(ValueError):
    def __init__(self, section: type[Section], keys: dict[str, Any]) -> None:
        super().__init__(
            " ".join(f"unknown key '{k}'. {suggestion(k, section.model_fields)}" for k in keys)
        )
        self.section, self.keys = section, keys


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    return ((info.context or {}).get("folder", Path()) / path.expanduser()).resolve()


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_refuse_booleans)]
Whole = Annotated[int, BeforeValidator(_refuse_booleans)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Pci = Annotated[Number, Field(ge=0, le=100)]
Count = Annotated[Whole, Field(ge=0)]
Year = Annotated[Whole, Field(ge=1900, le=2150)]
Cost = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_refuse_booleans)]
"""A cost, where `inf` means that the action is not allowed."""
FilePath = Annotated[Path, AfterValidator(_beside_study)]
"""A path, taken from the study file's folder."""
OneOrMore = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list)]


def spread(values: list[T], count: int, key: str, each: str) -> list[T]:
    """One value for all of `count` years or states, or exactly one for each."""
    if len(values) not in (1, count):
        raise InputError(
            f"The study's {key} has {len(values)} values for {count} {each}s. "
            f"Give one number, or one for each {each}."
        )
    return values * count if len(values) == 1 else values


def over_defaults(defaults: dict[str, dict[str, Any]], given: Any) -> Any:
    """Named entries laid over the default ones, key by key."""
    if not isinstance(given, dict):
        return given
    return defaults | {
        name: defaults.get(name, {}) | keys if isinstance(keys, dict) else keys
        for name, keys in given.items()
    }


def check_names(names: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"there is no {kind} '{name}'. {suggestion(name, known)}")
