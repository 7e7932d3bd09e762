"""Find the gis-pms command, and offer to set one up."""

from __future__ import annotations

import configparser
import os
import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import installer, pythons
from .environment import answer_of, clean_environment

__all__ = ["SetUp", "clean_environment", "find_command", "offer_to_install", "version_problem"]

_HERE = Path(__file__).parent
_VARIABLE = "GIS_PMS_COMMAND"
_TITLE = "Set up gis-pms"
_WHAT_IT_DOES = (
    "The set-up installs gis-pms in a folder of its own in your QGIS profile. It downloads the "
    f"libraries once, takes a few minutes and under 1 GB of disk, and needs {pythons.NEEDED} on "
    "this computer. QGIS's own Python is not changed."
)
_matching: set[tuple[str, ...]] = set()


def home() -> Path:
    """Outside the plugin's folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath(), "gis-pms")


def plugin_version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(_HERE / "metadata.txt", "utf-8")
    return metadata["general"]["version"]


def find_command() -> list[str] | None:
    """That of GIS_PMS_COMMAND, even if wrong; or else our own; or else that on the PATH."""
    if named := os.environ.get(_VARIABLE):
        return [named]
    if own := installer.installed_command(home()):
        return own
    found = shutil.which("gis-pms")
    return [found] if found else None


def version_problem(command: list[str]) -> str | None:
    """Why this command does not go with the plugin, and what to do."""
    if tuple(command) in _matching:
        return None
    found, wanted = answer_of([*command, "--version"]), plugin_version()
    if found == wanted:
        _matching.add(tuple(command))
        return None
    fix = f"Run '{_TITLE}' in the Processing Toolbox."
    if command == [os.environ.get(_VARIABLE)]:
        fix = f"Point {_VARIABLE} at gis-pms {wanted}, or remove that variable."
    if not found:
        return f"{command[0]} does not start as gis-pms. {fix}"
    return f"The plugin is version {wanted}, but {command[0]} is version {found[:40]}. {fix}"


def offer_to_install(parent: Any) -> bool:
    """Ask, and on a yes open the set-up. Returns whether there is a command afterwards."""
    from qgis.PyQt.QtWidgets import QMessageBox

    buttons = QMessageBox.StandardButton
    question = f"These tools need the gis-pms program.\n\n{_WHAT_IT_DOES}\n\nOpen the set-up now?"
    if QMessageBox.question(parent, _TITLE, question, buttons.Yes | buttons.No) == buttons.Yes:
        import processing

        processing.execAlgorithmDialog("gispms:setup")
    return find_command() is not None


class SetUp(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return _TITLE

    def shortHelpString(self) -> str:
        return (
            f"{_WHAT_IT_DOES}\nLeave 'Python' blank to have one found. Run this again after "
            "upgrading the plugin. If it fails or is cancelled, any earlier set-up stays in use."
        )

    def createInstance(self) -> SetUp:
        return SetUp()

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(QgsProcessingParameterFile("PYTHON", "Python", optional=True))
        self.addOutput(QgsProcessingOutputString("FOLDER", "Where gis-pms is installed"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        wheel = next(_HERE.glob(f"gis_pms-{plugin_version()}-*.whl"), None)
        if not wheel:
            raise QgsProcessingException(
                "This copy of the plugin does not carry gis-pms. Install the plugin from its ZIP, "
                "which `gis-pms qgis-plugin --out FILE.zip` writes."
            )
        given = self.parameterAsFile(parameters, "PYTHON", context)
        try:
            installer.install(home(), wheel, Path(given) if given else None, feedback)
        except installer.SetUpError as error:
            raise QgsProcessingException(str(error)) from None
        except installer.Cancelled:
            raise QgsProcessingException("The set-up was cancelled, and changed nothing.") from None
        feedback.pushInfo(f"gis-pms {plugin_version()} is ready, in {home()}.")
        if os.environ.get(_VARIABLE):
            feedback.pushWarning(f"The tools call {_VARIABLE} instead, for as long as it is set.")
        return {"FOLDER": str(home())}
