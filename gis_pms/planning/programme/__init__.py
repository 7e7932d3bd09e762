"""The capital programme: one fixed schedule of work for each unit of pavement.

`setup` makes a `Problem` of the inventory and the study. `graph` lays out every schedule that a
unit may follow, and `search`, `reference` or `rules` picks one for each.
`schedule` follows the choice.
"""
