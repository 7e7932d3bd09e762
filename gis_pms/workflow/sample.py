"""The `sample` step."""

import shutil
from pathlib import Path

from gis_pms import bundled
from gis_pms.airfield.arguments import AnyPath, with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.errors import InputError, suggestion
from gis_pms.results.account import Summary


class SampleSummary(Summary):
    """A sample's input files."""

    files: list[str]
    """The paths written."""


@with_shared_parameters
def sample(name: str, out: AnyPath, *, overwrite: bool = False) -> Result:
    """Copy out a sample's input files and study, to start from.

    Parameters
    ----------
    name
        "meadowlark", "ohare" or "laguardia".
    out
        The folder to write to.

    Returns
    -------
    Result
        Its summary lists the `files`.

    Examples
    --------
    >>> files = gis_pms.sample("meadowlark", "mine").summary["files"]
    >>> any(name.endswith("study.toml") for name in files)
    True
    """
    files, folder = sorted(sample_folder(name).iterdir()), Path(out)
    guard_outputs([folder / file.name for file in files], files, overwrite)
    with drafts(folder) as scratch:
        for file in files:
            shutil.copyfile(file, scratch / file.name)
    options = {"--inspections": "inspections.csv", "--work": "work.csv"}
    options |= {"--distresses": "distresses.csv", "--programme": "programme.csv"}
    options |= {"--study": "study.toml"}
    flags = " ".join(f"{flag} {file}" for flag, file in options.items() if (folder / file).exists())
    headline = f"Wrote {len(files)} files to {folder}. In that folder, try:\n"
    headline += f"gis-pms run pavement.shp {flags} --out results"
    return Result(headline, {"files": [folder / file.name for file in files]})


def sample_folder(name: str) -> Path:
    samples = {
        path.parent.name: path.parent
        for path in sorted(bundled.folder("sample_airfields").glob("*/study.toml"))
    }
    if name not in samples:
        raise InputError(f"There is no sample '{name}'. {suggestion(name, samples)}")
    return samples[name]
