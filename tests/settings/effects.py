"""What a changed setting must do to a step's figures."""

import json

_ROUNDING = 1e-7


def differs(base, changed):
    assert _rounded(changed) != _rounded(base)


def rises(*names):
    def check(base, changed):
        for name in names:
            assert changed[name] > base[name] + _ROUNDING * max(1, abs(base[name])), name

    return check


def falls(*names):
    return lambda base, changed: rises(*names)(changed, base)


def shows(text):
    def check(base, changed):
        assert (text in base["page"], text in changed["page"]) == (False, True)

    return check


def _rounded(figures):
    """So that a solver's last digits do not pass for an effect."""
    text = json.dumps(figures, default=float)
    return json.loads(text, parse_float=lambda number: float(f"{round(float(number), 9):.7g}"))
