"""Each step's outcome: the type of its summary, and the code that puts it into words and tables.

`docs/results.md` is made from the types, and finds that of `least-budget` by its name,
`LeastBudgetSummary`. The string under a key is its documentation, and says of money whether it is
cash or a present value. A key that ends in `_N` stands for a numbered series. `TypedDict` is that
of `typing_extensions`, which pydantic needs before Python 3.12.
"""
