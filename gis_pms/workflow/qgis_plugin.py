"""The `qgis-plugin` step."""

from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.errors import InputError
from gis_pms.publish.qgis.plugin_zip import plugin_zip
from gis_pms.results.account import Summary
from gis_pms.version import __version__


class QgisPluginSummary(Summary):
    """The QGIS plugin's ZIP."""

    files: list[str]
    """The path written."""
    plugin_version: str
    """That of the plugin, and of the gis-pms that it carries."""


@with_shared_parameters
def qgis_plugin(out: AnyPath, *, overwrite: bool = False) -> Result:
    """Write the QGIS plugin as a ZIP, which carries this gis-pms for the plugin to set up.

    Parameters
    ----------
    out
        The file to write, ending in .zip.

    Returns
    -------
    Result
        Its summary has the `files` and the `plugin_version`.

    Examples
    --------
    >>> gis_pms.qgis_plugin("gispms.zip").summary["plugin_version"] == gis_pms.__version__
    True
    """
    path = Path(out)
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise InputError(f"{path}: QGIS installs a ZIP. Give a file's name, such as gispms.zip.")
    guard_outputs([path], [], overwrite)
    with drafts(path.parent) as scratch:
        (scratch / path.name).write_bytes(plugin_zip())
    headline = f"Wrote {path}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP."
    return Result(headline, {"files": [path], "plugin_version": __version__})
