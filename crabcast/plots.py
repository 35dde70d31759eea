"""Stands for `dashboard.plots`, so that `from crabcast.plots import path` works."""

import sys

import dashboard.plots

sys.modules[__name__] = dashboard.plots
