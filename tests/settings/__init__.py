"""Every setting of the study is shown to change a result. A new one needs a line in `table.py`."""
