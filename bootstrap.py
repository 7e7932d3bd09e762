"""Set up a private environment in .venv, and run the tests or any gis-pms command in it.

python bootstrap.py demo
python bootstrap.py test @tests/quick
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up() -> None:
    """Install on the first call, and again when the requirements or the folder have changed."""
    stamp = ENVIRONMENT / "gis-pms-installed"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        sys.exit(f"gis-pms needs Python 3.11, 3.12 or 3.13, and this is {sys.version.split()[0]}.")
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    # Linked, as `python -m venv` does: on macOS a copy of uv's or mise's Python does not start.
    for earlier in ENVIRONMENT.glob("bin/python*"):
        earlier.unlink()
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    if subprocess.call([*pip, "install", "--quiet", "-e", ".[test]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install failed: see pip's message above.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    set_up()
    if arguments[:1] == ["test"]:
        return subprocess.call([str(PYTHON), "-m", "pytest", "-n2", *arguments[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-m", "gis_pms", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(1)
