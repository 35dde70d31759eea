"""The fit's details, for the specialist."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Plot, Series
from dashboard.presentation.colours import ramp
from dashboard.presentation.content.evidence import chart_of
from engine import Posterior
from engine.model.rates import WINTER_FORMS
from engine.model.traps import curves_of
from engine.posterior import derived
from engine.posterior.diagnostics import convergence, rank_counts

_CHECKS = {
    "p_deviance": "Deviance, trap by trap",
    "p_zeros": "Share of zeros, trap by trap",
    "p_deviance_of_totals": "Deviance of half-month totals",
    "p_zeros_of_totals": "Share of zeros in half-month totals",
    "p_deviance_of_sizes": "Deviance of the sizes caught",
}


def diagnostics(posterior: Posterior) -> list[Block]:
    """Convergence, model checks, rank plots and the parameter table."""
    chains = convergence(posterior)
    table = posterior.to_frame().set_index("parameter")
    winter = f"Winter mortality has the form {WINTER_FORMS[posterior.winter_form].formula}."
    parameters = Table(
        "Parameters",
        ["Parameter", "Symbol", "Median", "95% interval", "R-hat", "Bulk ESS", "Tail ESS"],
        [
            [
                f"{row.meaning}\n{name}",
                row.symbol,
                _digits(row["median"]),
                f"{_digits(row.low)} to {_digits(row.high)}",
                f"{row.rhat:.3f}".replace("nan", "–"),
                wording.number(row.ess_bulk),
                wording.number(row.ess_tail),
            ]
            for name, row in table.iterrows()
        ],
        "R-hat and effective sample sizes (ESS) are ArviZ's rank-normalised ones.",
    )
    plots = []
    own = {curves_of(posterior.own_traps)[t].stem: t for t in posterior.own_traps}
    for name in table.sort_values("rhat", ascending=False).index[:6]:
        counts = rank_counts(posterior, name)
        stem, _, rest = name.partition("_")
        title = f"{own[stem]} {rest}" if stem in own else name
        ranks = 100 * (np.arange(counts.shape[1]) + 0.5) / counts.shape[1]
        series = [
            Series(f"Chain {i}", colour, ranks, c)
            for i, (c, colour) in enumerate(zip(counts, ramp(len(counts)), strict=True), 1)
        ]
        plots.append(Plot(series, Axis("Rank among all draws (%)", (0, 100)), Axis("Draws"), title))
    note = (
        "The six parameters with the highest R-hat. Chains that agree give lines that are level "
        "and intertwined."
    )
    ranked = chart_of(posterior, "Rank plots", note, plots, columns=3)
    return [
        Words(f"{wording.convergence(chains)} {winter}"),
        model_checks(posterior),
        ranked,
        parameters,
    ]


def model_checks(posterior: Posterior) -> Block:
    """The stored posterior predictive p-values."""
    values = {label: derived.stored(posterior, f"checks/{name}") for name, label in _CHECKS.items()}
    if not (rows := [[label, f"{p:.2f}"] for label, p in values.items() if p is not None]):
        return Words(
            "Model checks: not shown, because this posterior does not hold them.", "warning"
        )
    return Table(
        "Posterior predictive checks",
        ["Check", "p-value"],
        rows,
        "The share of replicated records with a higher deviance, or more zeros, than the real "
        "ones. "
        "A value near 0 or 1 means that the model does not reproduce that feature of the records.",
    )


def _digits(value: float) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 1e-4 else wording.number(value, 3)
