"""The tools of the toolbox."""
