"""Network-level shares: the rehabilitation schedule, the steady state, and equipment."""
