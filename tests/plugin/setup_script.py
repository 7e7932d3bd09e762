"""Run by the system's Python: run the set-up of an unpacked plugin in a profile of real QGIS.

Arguments: the profile, and what to give as 'Python' in each attempt. `cancel` cancels during pip.
"""

import importlib
import json
import os
import sys
from pathlib import Path

from qgis import core

profile, *attempts = sys.argv[1:]
application = core.QgsApplication([], False, profile)
application.initQgis()
sys.path.insert(0, str(Path(profile, "python", "plugins")))
installation = importlib.import_module("gispms.installation")
os.environ.pop("GIS_PMS_COMMAND", None)
os.environ.update(PYTHONHOME=profile, PYTHONPATH=profile, PROJ_LIB=profile, PATH="/usr/bin:/bin")


class Feedback(core.QgsProcessingFeedback):
    cancels, error = False, ""

    def pushConsoleInfo(self, line):
        if self.cancels and line.startswith("Processing"):
            self.cancel()

    def reportError(self, error, fatalError=False):
        self.error += error


def attempt(python):
    feedback, progress = Feedback(), []
    feedback.cancels = python == "cancel"
    feedback.progressChanged.connect(progress.append)
    parameters = {} if python in ("", "cancel") else {"PYTHON": python}
    _, ok = installation.SetUp().create().run(parameters, core.QgsProcessingContext(), feedback)
    command = installation.find_command()
    return {
        "ok": ok,
        "error": feedback.error,
        "progress": progress,
        "command": command,
        "problem": command and installation.version_problem(command),
        "environments": len(list(installation.home().glob("env-*"))),
    }


found = {"before": installation.find_command(), "attempts": [attempt(one) for one in attempts]}
os.environ["GIS_PMS_COMMAND"] = str(Path(profile, "other"))
found["named"] = installation.find_command()
found["named_problem"] = installation.version_problem(found["named"])
print(json.dumps(found), flush=True)
