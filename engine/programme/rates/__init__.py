"""The catch-rate model: a latent Gaussian process over sites and years.

`kernel` is the prior, `likelihood` the counts given it, and `expectation_propagation` the
posterior. `model` estimates the hyperparameters, and `marginals` gives each site's rate in each
year. `validation` tests them on held-out seasons.
"""
