"""What QGIS loads: the Processing provider, and a menu of its tools."""

from functools import partial
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import installation
from .tools.planning import Close, Commit, CompareBudgets, Plan
from .tools.starting import Check, Demo, Run
from .tools.upkeep import Add, Publish

TOOLS = (Demo, Check, Run, Add, Plan, CompareBudgets, Close, Commit, Publish)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gispms"

    def name(self) -> str:
        return "gis-pms"

    def longName(self) -> str:
        return "gis-pms: airfield pavement management"

    def icon(self) -> QIcon:
        picture = next(Path(__file__).parent.glob("icon.*"), None)
        return QIcon(str(picture)) if picture else super().icon()

    def loadAlgorithms(self) -> None:
        for tool in (*TOOLS, installation.SetUp):
            self.addAlgorithm(tool())


class Plugin:
    def __init__(self, iface) -> None:
        self.iface = iface
        self.provider = None
        self.menu = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.menu = self.iface.pluginMenu().addMenu(self.provider.icon(), "gis-pms")
        for tool in (*TOOLS, installation.SetUp):
            named = tool()
            action = self.menu.addAction(f"{named.displayName()}…")
            action.triggered.connect(partial(self._open, named.name()))

    def unload(self) -> None:
        if self.menu is not None:
            self.iface.pluginMenu().removeAction(self.menu.menuAction())
            self.menu.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.menu = None

    def _open(self, name: str, _checked: bool = False) -> None:
        import processing

        ready = name == "setup" or installation.find_command()
        if ready or installation.offer_to_install(self.iface.mainWindow()):
            processing.execAlgorithmDialog(f"gispms:{name}")
