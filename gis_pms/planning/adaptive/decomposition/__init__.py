"""The default solver: the reference model, taken apart along its structure.

Later years are flows of area (`flows`, `pools`, `renewals`), valued by a linear program. This
year's integer `choice` is made against cuts from that program, and `benders` alternates the two.
Branches are solved apart, and only a budget that binds brings them together (`engine`, `pricing`).
"""
