"""Ratios measured in one run, with peak memory: `python -m benchmarks [NAME ...]`."""

import sys

from benchmarks import cases, commands, programme, replanning, slider, tradeoff, traffic  # noqa: F401  (each registers itself)

for name in sys.argv[1:] or cases.ALL:
    if name not in cases.ALL:
        sys.exit(f"There is no benchmark '{name}'. Choose from: {', '.join(cases.ALL)}.")
    print(f"\n{name}: {cases.ALL[name].__doc__}", flush=True)
    for line in cases.ALL[name]():
        print(f"  {line}", flush=True)
