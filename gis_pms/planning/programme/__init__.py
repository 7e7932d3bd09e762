"""The capital programme: one fixed schedule of work for each zone of pavement.

`setup` makes a `Problem` of the inventory and the study: `zones` says what is built together, and
`lots` where a job may be cut into phases. `schedules` lists all that each zone may do, by following
`conditions` through the `moves` on offer. None of that depends on the budget. Then `search`,
`pulp_programme` or `rivals` picks one schedule for each zone, and `outcome` follows the choice.
"""
