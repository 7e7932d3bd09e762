"""Damage, and the crews and repairs that answer it: a two-stage program."""
