"""The web map's files: one page, or an overview and a page for each airport."""

import re
from contextlib import suppress
from pathlib import Path

from gis_pms.execution import Executor
from gis_pms.inventory.fields import free_name
from gis_pms.publish.contents import Contents
from gis_pms.publish.webmap import not_covered, overview_map, pavement_map, web_map

_MAIN = "map.html"
_UNSIGNED = b"// The web map's controls. Text from the data is only ever set as textContent."
"""What the pages of the releases that did not sign them have in common."""


def map_files(contents: Contents) -> dict[str, str]:
    """The name of each airport's own map, if there are several airports."""
    airports, stems = sorted(contents.facilities["airport_id"].unique()), list[str]()
    if len(airports) < 2:
        return {}
    for airport in airports:
        stems.append(free_name("map-" + re.sub(r"[^A-Za-z0-9]+", "-", airport)[:60], stems))
    return {airport: f"maps/{stem}.html" for airport, stem in zip(airports, stems, strict=True)}


def write_maps(contents: Contents, maps: dict[str, str], folder: Path, executor: Executor) -> None:
    main = overview_map(contents, maps) if maps else web_map(contents)
    (folder / _MAIN).write_text(main.get_root().render(), "utf-8")
    covered = []
    for airport, name in maps.items():
        page, has_photo = pavement_map(contents.of_airport(airport), f"../{_MAIN}")
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(page.get_root().render() + _signature(name), "utf-8")
        covered.append(has_photo)
        executor.report("Mapping each airport", len(covered), len(maps))
    if maps and contents.study.publish.orthophoto and not any(covered):
        raise not_covered(contents)


def earlier_maps(folder: Path) -> list[Path]:
    """The airports' maps that an earlier run wrote there. A copy under another name is not one.

    A page ends with its own name. One of an older release is known by the report's link to it.
    """
    pages = sorted(folder.glob("maps/map-*.html"))
    report = _bytes_of(folder / "report.html") if pages else b""

    def is_ours(name: str) -> bool:
        page = _bytes_of(folder / name)
        linked = f'href="{name}"'.encode(errors="replace") in report
        return page.endswith(_signature(name).encode(errors="replace")) or (
            linked and _UNSIGNED in page
        )

    return [path for path in pages if is_ours(f"maps/{path.name}")]


def _signature(name: str) -> str:
    return f"<!-- Written by gis-pms as {name} -->"


def _bytes_of(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""
