"""The default solver: the reference model, taken apart along its structure.

Later years are flows of area (`flows`, `pools`, `renewals`), valued by a warm linear program
(`subproblem`). This year's integer choice (`choice`) is made against cuts from that program, by a
search in NumPy (`search`) or by HiGHS (`master`); `benders` alternates the two. Branches are solved
apart, and only a budget that binds brings them together (`engine`, `pricing`).
"""
