"""How many operations an airfield keeps when it is damaged, and how that changes as it ages.

`operations` counts what a damaged `airside` can carry. `scenarios` draws the damage, `repairs`
makes the best of one scenario, and `preparedness` chooses crews and equipment for all of them.
`extensive` is the same two-stage program in one piece.
"""
