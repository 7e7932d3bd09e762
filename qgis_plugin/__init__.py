"""gis-pms in QGIS's Processing toolbox. It calls the command, and imports nothing of gis_pms."""


def classFactory(iface):
    from .plugin import Plugin

    return Plugin(iface)
