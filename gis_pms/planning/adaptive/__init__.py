"""The planner of Noruzoliaee and Zou (2019): a policy that is decided afresh each year."""
