"""Calling the `gis-pms` command: its progress, its answer, its errors, and stopping it."""

from __future__ import annotations

import json
import os
import queue
import re
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress

from qgis.core import QgsProcessingException

from . import installation

_PROGRESS = re.compile(r"(?!- |Error: )(.+?)(?:\.\.\.|: (\d+)%)")
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_CANCELLED = "Cancelled. Each finished step is in the store, and nothing is half written."


def call(arguments: list, feedback) -> dict:
    """The command's JSON answer. A `check` that finds errors has answered, whatever its status."""
    command = _command(feedback)
    if feedback.isCanceled():
        raise QgsProcessingException(_CANCELLED)
    words = [*map(str, arguments), "--json"]
    feedback.pushCommandInfo(" ".join(["gis-pms", *words]))
    with tempfile.TemporaryFile() as output:
        process = _start([*command, *words], output)
        try:
            said = _follow(process, feedback)
        finally:
            if process.poll() is None:
                _stop(process)
        if feedback.isCanceled() and process.returncode != 0:
            raise QgsProcessingException(_CANCELLED)
        output.seek(0)
        try:
            answer = json.loads(output.read())
        except ValueError:
            ending = "\n".join(said[-15:])
            raise QgsProcessingException(
                f"gis-pms stopped with status {process.returncode} and no answer.\n{ending}"
            ) from None
    if "error" in answer:
        raise QgsProcessingException(answer["error"])
    return answer


def _command(feedback) -> list[str]:
    command = installation.find_command()
    if command is None:
        raise QgsProcessingException(
            "gis-pms is not installed yet. Run the set-up, under Plugins > gis-pms."
        )
    if problem := installation.version_problem(command):
        feedback.pushWarning(problem)
    return command


def _start(words: list[str], output) -> subprocess.Popen:
    """In a process group of its own, so that its workers can be stopped with it."""
    environment = installation.clean_environment() | {"PYTHONIOENCODING": "utf-8"}
    for forces_a_terminal in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        environment.pop(forces_a_terminal, None)
    try:
        return subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,
            creationflags=_NO_WINDOW,
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{words[0]} could not be started: {error.strerror}. Correct GIS_PMS_COMMAND if it is "
            "set, or else run the set-up tool."
        ) from None


def _follow(process: subprocess.Popen, feedback) -> list[str]:
    """Show progress until the command ends or is cancelled. Returns its other lines."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        with process.stderr:
            for line in process.stderr:
                lines.put(line.decode("utf-8", "replace").rstrip())

    threading.Thread(target=listen, daemon=True).start()
    said, stage = [], None
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            if process.poll() is not None:
                break
            continue
        progress = _PROGRESS.fullmatch(line)
        if progress is None:
            said.append(line)
            continue
        if progress[1] != stage:
            stage = progress[1]
            feedback.setProgressText(stage)
        feedback.setProgress(float(progress[2] or 0))
    return said


def _stop(process: subprocess.Popen) -> None:
    """At once: a step that is given time may finish. A killed one leaves the store whole."""
    if os.name == "nt":
        tree = ["taskkill", "/PID", str(process.pid), "/T", "/F"]
        subprocess.run(tree, capture_output=True, check=False, creationflags=_NO_WINDOW)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
