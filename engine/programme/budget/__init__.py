"""Allocating one budget among a programme's sites.

Read in this order: `terms` (what the user asks), `constraints` (what that means at each site),
`response_curves` (each site's outcome against cost), `problem` (those as a multiple-choice
knapsack), `knapsack` (its solver) and `allocation` (the answer).
"""
