"""Whether a file is a store that this release can read."""

from pathlib import Path

from gis_pms.errors import InputError
from gis_pms.store import transaction as sql

FORMAT_VERSION = 1
FORMAT_TABLE = "gis_pms_format"


def check_format(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Make a store with `gis-pms import`.")
    with sql.connect(path) as connection:
        if FORMAT_TABLE not in sql.tables(connection):
            raise InputError(f"{path}: not a gis-pms store. Make one with `gis-pms import`.")
        (version,) = connection.execute(f"SELECT max(version) FROM {FORMAT_TABLE}").fetchone()
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format is version {version}, and this gis-pms reads up to "
            f"{FORMAT_VERSION}. Install a newer gis-pms. The file is unchanged."
        )
