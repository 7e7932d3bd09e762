"""The options that every command takes: `--set` and `--verbose`."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

verbose: ContextVar[bool] = ContextVar("verbose", default=False)
_OPTIONS = {
    "settings": Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="One setting, over the study: plan.runs=0."),
    ],
    "in_full": Annotated[bool, Option("--verbose", help="Show every table, note and step.")],
}


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets its `study` with the settings already in it."""

    @wraps(command)
    def wrapper(settings: list[str] | None, in_full: bool, **arguments: Any) -> None:
        verbose.set(in_full)
        if settings:
            from gis_pms.cli.options import study_with
            from gis_pms.study.overrides import overridden

            base = study_with(_study_file(command, arguments), _store(command, arguments))
            arguments["study"] = overridden(base, settings)
        command(**arguments)

    signature, kind = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    more = [
        inspect.Parameter(name, kind, default=default, annotation=annotation)
        for (name, annotation), default in zip(_OPTIONS.items(), (None, False), strict=True)
    ]
    signature = signature.replace(parameters=[*signature.parameters.values(), *more])
    wrapper.__signature__ = signature  # type: ignore[attr-defined]
    wrapper.__annotations__ = command.__annotations__ | _OPTIONS
    return wrapper


def _study_file(command: Callable[..., None], arguments: dict[str, Any]) -> Path | None:
    if command.__name__ == "demo" and arguments["study"] is None:
        from gis_pms.workflow.sample import sample_folder

        return sample_folder(arguments["name"]) / "study.toml"
    return arguments["study"]


def _store(command: Callable[..., None], arguments: dict[str, Any]) -> Path | None:
    if command.__name__ == "backtest" and arguments["source"].suffix.lower() == ".gpkg":
        return arguments["source"]
    return arguments.get("store")
