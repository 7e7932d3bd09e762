"""Choosing the work: the capital `programme`, the papers' `adaptive` policy, and their basis."""
