"""The catch-rate model: a latent Gaussian process over sites and years."""
