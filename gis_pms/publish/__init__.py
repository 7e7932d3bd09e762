"""What people open: QGIS styles and project, the web map, the report and the workbook."""
