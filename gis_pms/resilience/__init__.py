"""How many operations an airfield keeps when it is damaged, and how that changes as it ages.

`traffic` counts and routes what a damaged airside can carry, and `disruption` draws the damage and
answers it. `sites` joins the two for one airport. On that rest `closures`, the `assessment` by
date, and the `frontier` of cost against resilience.
"""
