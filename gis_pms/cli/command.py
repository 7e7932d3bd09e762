"""A command: it reads its options, calls the step of the same name, and prints the result."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import gis_pms
from gis_pms.cli.options import OF_EVERY_COMMAND, Input
from gis_pms.cli.output import Report, carry_out

if TYPE_CHECKING:
    from gis_pms.airfield.result import Result
    from gis_pms.study import Study


class Command:
    """It is declared apart from its step, so that `--help` loads none of the steps' libraries.

    `step` names the function, where that is not the command's name. Every command takes --study:
    one whose step has no use for it checks it, and gives `no_study` as the reason.
    """

    def __init__(
        self, name: str, about: str, *inputs: Input, step: str = "", no_study: str = ""
    ) -> None:
        self.name, self.about, self.no_study = name, about, no_study
        self.step = step or name.replace("-", "_")
        self.inputs = {one.parameter.name: one for one in (*inputs, *OF_EVERY_COMMAND)}

    def add_to(self, app: typer.Typer, panel: str) -> None:
        def call(as_json: bool, verbose: bool, **typed: Any) -> None:
            result = carry_out(lambda report: self._result(typed, report), as_json, verbose)
            if not result.summary.get("ok", True):  # `check` has found errors
                raise typer.Exit(2)

        parameters = [one.parameter for one in self.inputs.values()]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {one.name: one.annotation for one in parameters}
        app.command(self.name, help=self.about, rich_help_panel=panel)(call)

    def _result(self, typed: dict[str, Any], report: Report) -> "Result":
        given = {
            name: read(value) if (read := self.inputs[name].read) else value
            for name, value in typed.items()
            if value is not None
        }
        if settings := given.pop("settings", None):
            given["study"] = self._study_with(settings, given)
        step = getattr(gis_pms, self.step)
        if "progress" in inspect.signature(step).parameters:
            given["progress"] = report
        if not (self.no_study and "study" in given):
            return step(**given)
        from gis_pms.airfield.arguments import study_from

        study_from(given.pop("study"))
        result = step(**given)
        notes = [*result.notes, f"The study is valid, but has no effect here: {self.no_study}."]
        return replace(result, summary=result.summary | {"notes": notes})

    def _study_with(self, settings: list[str], given: dict[str, Any]) -> "Study":
        """The study that the step would have used, with `--set` over it."""
        from gis_pms.airfield.arguments import study_from
        from gis_pms.store.geopackage import Store
        from gis_pms.study.overrides import overridden
        from gis_pms.workflow.sample import sample_folder

        file: Path | None = given.get("study")
        store: Path | None = given.get("store")
        if self.name == "demo":
            file = file or sample_folder(given["name"]) / "study.toml"
        if self.name == "backtest" and given["source"].suffix.lower() == ".gpkg":
            store = given["source"]
        return overridden(study_from(file, Store.open(store) if store else None), settings)
