"""Run by the system's Python: export a project's layouts to PNG, and print what they hold."""

import json
import sys
from pathlib import Path

from qgis import core

application = core.QgsApplication([], False)
application.initQgis()
project, found = core.QgsProject.instance(), {}
project.read(sys.argv[1])
for number, layout in enumerate(project.layoutManager().printLayouts()):
    settings = core.QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 110
    picture = Path(sys.argv[2], f"layout{number}.png")
    status = core.QgsLayoutExporter(layout).exportToImage(str(picture), settings)
    (table,) = layout.multiFrames()
    scale_bar, extent = layout.itemById("Scale"), layout.itemById("Map").extent()
    found[layout.name()] = {
        "status": int(status),
        "picture": str(picture),
        "title": layout.itemById("Title").currentText(),
        "rows": [[str(cell) for cell in row] for row in table.contents()],
        "pages": layout.pageCollection().pageCount(),
        "frame_pages": [frame.page() for frame in table.frames()],
        "extent": [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()],
        "segment": [scale_bar.unitsPerSegment(), scale_bar.unitLabel()],
    }
print(json.dumps(found), flush=True)
project.clear()
