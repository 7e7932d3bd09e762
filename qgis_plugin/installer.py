"""Install the wheel that the plugin carries, in an environment of its own.

An environment cannot be moved, so each is made in a new folder, and a note names the one in use.
A set-up that fails or is cancelled therefore leaves the earlier one working.
"""

from __future__ import annotations

import os
import queue
import secrets
import shutil
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import pythons
from .environment import NO_WINDOW, answer_of, clean_environment

_NOTE = "current.txt"
_LIBRARIES = 50
"""About how many are fetched. It only paces the progress bar."""
_REDIRECTIONS = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT")


class SetUpError(Exception):
    """The message says what to do."""


class Cancelled(Exception):
    pass


def installed_command(home: Path) -> list[str] | None:
    try:
        command = _command(home / (home / _NOTE).read_text("utf-8").strip())
    except OSError:
        return None
    return command if Path(command[0]).is_file() else None


def install(home: Path, wheel: Path, python: Path | None, feedback: Any) -> list[str]:
    """`feedback` is a QgsProcessingFeedback. Returns the new command."""
    python = _chosen(python, feedback)
    folder = home / f"env-{secrets.token_hex(3)}"  # short: Windows allows paths of 260 characters
    command = _command(folder)
    try:
        home.mkdir(parents=True, exist_ok=True)
        feedback.setProgressText(f"Making an environment from {python}")
        # `-m venv` links the interpreter; the copy of `venv.create` may not start on macOS.
        _run([str(python), "-I", "-m", "venv", str(folder)], feedback, "Try another Python.")
        feedback.setProgress(10)
        feedback.setProgressText("Downloading and installing the libraries")
        options = ["--no-input", "--no-user", "--no-compile", "--disable-pip-version-check"]
        options += ["--only-binary=:all:", "--progress-bar=off"]
        advice = "Check the connection, any proxy and the free disk space, and try again."
        _run([*command[:-1], "pip", "install", *options, str(wheel)], feedback, advice)
        feedback.setProgress(90)
        feedback.setProgressText("Checking that it starts")
        _run([command[0], "-P", "-c", "import gis_pms; gis_pms.run"], feedback, "Try again.")
        (folder / _NOTE).write_text(folder.name, "utf-8")
        (folder / _NOTE).replace(home / _NOTE)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise SetUpError(f"gis-pms could not be set up in {home}: {error}") from error
        raise
    for earlier in set(home.glob("env-*")) - {folder}:
        shutil.rmtree(earlier, ignore_errors=True)
    feedback.setProgress(100)
    return command


def _command(folder: Path) -> list[str]:
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    return [str(python), "-P", "-m", "gis_pms"]


def _chosen(given: Path | None, feedback: Any) -> Path:
    objections = []
    for python in [given] if given else pythons.candidates():
        if feedback.isCanceled():
            raise Cancelled
        objection = pythons.objection(python)
        if not objection:
            return python
        objections.append(objection)
    advice = (
        f"gis-pms needs {pythons.NEEDED}, and none was found. Install one, as from python.org, "
        "and run the set-up again, or choose one under 'Python'."
    )
    raise SetUpError("\n".join([advice, *objections]))


def _run(command: list[str], feedback: Any, advice: str) -> None:
    environment = {k: v for k, v in clean_environment().items() if k not in _REDIRECTIONS}
    lines: queue.Queue[str | None] = queue.Queue()
    said: list[str] = []
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=environment,
        creationflags=NO_WINDOW,
        start_new_session=True,
    )

    def read() -> None:
        with process.stdout as output:
            for line in output:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        if feedback.isCanceled():
            _stop(process)
            raise Cancelled
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            break
        said.append(line)
        feedback.pushConsoleInfo(line)
        if fetched := sum(each.startswith("Collecting") for each in said):
            feedback.setProgress(10 + 60 * min(1, fetched / _LIBRARIES))
    if process.wait():
        raise SetUpError(
            "\n".join([f"The set-up failed, and changed nothing. {advice}", *said[-5:]])
        )


def _stop(process: subprocess.Popen) -> None:
    """With its children: on Windows an environment's python.exe only starts the real one."""
    if os.name == "nt":
        answer_of(["taskkill", "/F", "/T", "/PID", str(process.pid)])
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):  # it has just ended
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
