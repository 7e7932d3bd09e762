"""What QGIS opens: styles, the project, print layouts, survey forms and the plugin."""
