"""A fit's draws: their files, their convergence, and what they found."""
