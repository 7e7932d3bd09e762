"""Single settings, given as `plan.annual_budget=2e6`, over a study."""

import json
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from gis_pms.errors import InputError
from gis_pms.study import Study, parse_study


def overridden(study: Study, settings: Iterable[str]) -> Study:
    """The study with each `key=value` setting laid over it, and checked again."""
    keys = study.model_dump(exclude_unset=True)
    for setting in settings:
        keys = _merged(keys, _parsed(setting))
    return parse_study(keys, "--set")


def _parsed(setting: str) -> dict[str, Any]:
    """A value is written as in a study file, but text needs no quotes."""
    key, equals, value = setting.partition("=")
    for written in (value, json.dumps(value, ensure_ascii=False)) if equals else ():
        with suppress(tomllib.TOMLDecodeError):
            keys = tomllib.loads(f"{key} = {written}")
            if key.strip() not in ("title", "note") or isinstance(keys[key.strip()], str):
                return keys
    raise InputError(f"--set {setting}: write it as KEY=VALUE, such as plan.annual_budget=2e6.")


def _merged(keys: dict[Any, Any], changes: dict[str, Any]) -> dict[Any, Any]:
    merged = {str(key): value for key, value in keys.items()}
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both else value
    return merged
