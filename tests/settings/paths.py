"""Settings by dotted path, as `plan.committed.0.year`. In a pattern, `*` is any name or index."""

from copy import deepcopy
from typing import get_args, get_origin

from pydantic import BaseModel


def patterns(annotation, path=()):
    """The pattern of every setting in a model, through its tables and its lists of tables."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {
            pattern
            for name, field in annotation.model_fields.items()
            for pattern in patterns(field.annotation, (*path, name)) or [(*path, name)]
        }
    inner = (*path, "*") if get_origin(annotation) in (dict, list, tuple) else path
    return {pattern for each in get_args(annotation) for pattern in patterns(each, inner)}


def matches(pattern, path):
    parts = path.split(".")
    return len(parts) == len(pattern) and all(
        wanted in ("*", part) for wanted, part in zip(pattern, parts, strict=True)
    )


def with_value(study, path, value):
    inner = study = deepcopy(study)
    *tables, key = path.split(".")
    for name in tables:
        inner = inner[int(name)] if isinstance(inner, list) else inner.setdefault(name, {})
    inner[key] = value
    return study
