"""The king crab assessment: a length-based model, fitted by penalised maximum likelihood.

It minimises the sum of these terms (equations B5 to B15), by BFGS with JAX's gradients:

    catch               weight·(log predicted − log observed)²
    CPUE                log-normal, with an extra variance that is estimated
    size compositions   a robust normal likelihood of the shares
    tagging             multinomial, of the size at recapture
    penalties           squared deviations of log recruitment and of log F

docs/stocks.md cites the appendix that defines it, and says where it departs from that.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from scipy import optimize
from threadpoolctl import threadpool_limits

import engine.fit.with_jax  # noqa: F401  (double precision)
from engine.model.rates import Array
from engine.stocks import king
from engine.stocks.files import History, KingStock, Logistic
from engine.stocks.observations import SERIES, Observations
from engine.support.errors import InputError

_YEARS_BEFORE_FISHING = 21  # the appendix starts in 1960, for catches from 1981
_SMALL = 0.001
_RETAINED_WEIGHT = 500
_GROUNDFISH_WEIGHT = 0.2
_F_WEIGHT = 0.001
_RECRUITMENT_WEIGHT = 2
_CURVES = ("skipping_molt", "selectivity", "retention", "earlier_selectivity")


class Assessment(NamedTuple):
    """The fitted stock, with its history, and the parts of the objective at its minimum."""

    stock: KingStock
    objective: dict[str, float]
    largest_gradient: float


def predictions(stock: KingStock, data: Observations) -> tuple[Array, Array, Array, Array]:
    """Catches, CPUE before catchability, size compositions, and the chance of each recapture."""
    past = stock.history
    assert past is not None
    _, year = king.project(stock)
    catches = jnp.stack([year.retained, year.retained + year.discarded, year.groundfish])

    def catch_by_size(table: pd.DataFrame) -> Array:
        years = table["year"].to_numpy() - past.first_year
        return catches[table["series"].to_numpy(), years] + 1e-30

    caught = catch_by_size(data.catch)
    measured = catch_by_size(data.compositions)
    growth = king.transition(stock)
    at_large = [jnp.eye(stock.classes)]
    for _ in range(data.tags["years"].max()):
        at_large.append(at_large[-1] @ growth)
    seen = jnp.stack(at_large) * king.selectivity(past.earlier_selectivity, stock.size_mm)
    return (
        (caught * np.where(data.catch[["in_tonnes"]], stock.weight_kg, 1)).sum(axis=1),
        year.vulnerable.sum(axis=1)[data.cpue["year"].to_numpy() - past.first_year],
        measured / measured.sum(axis=1, keepdims=True),
        (seen / seen.sum(axis=2, keepdims=True))[
            tuple(data.tags[["years", "released", "recaptured"]].to_numpy().T)
        ],
    )


def _objective(x: dict[str, Array], stock: KingStock, data: Observations) -> dict[str, Array]:
    catch, vulnerable, shares, recapture = predictions(stock, data)

    def misfit(predicted: Array, observed: Any) -> Array:
        return (jnp.log(predicted + _SMALL) - np.log(observed.to_numpy() + _SMALL)) ** 2

    # The total catch's weight is the observers' coverage, which the file gives as a CV.
    weight = np.choose(
        data.catch["series"],
        [_RETAINED_WEIGHT, 0.5 / np.log1p(data.catch["cv"] ** 2), _GROUNDFISH_WEIGHT],
    )
    variance = np.log1p(data.cpue["cv"].to_numpy() ** 2) + jnp.exp(2 * x["cpue_sd"])
    cpue = misfit(
        jnp.exp(x["catchability"])[data.cpue["index"].to_numpy()] * vulnerable,
        data.cpue["observed"],
    )
    sample_sizes = data.compositions[["sample_size"]].to_numpy()
    spread = (data.shares * (1 - data.shares) + 0.1 / stock.classes) / sample_sizes
    robust = jnp.log(jnp.exp(-((data.shares - shares) ** 2) / (2 * spread)) + 0.01)
    return {
        "catch": np.asarray(weight) @ misfit(catch, data.catch["observed"]),
        "cpue": jnp.sum(jnp.log(2 * np.pi * variance) + cpue / variance) / 2,
        "size_compositions": jnp.sum(np.log(2 * np.pi * spread) / 2 - robust),
        "tagging": -data.tags["count"].to_numpy() @ jnp.log(recapture + 1e-30),
        "penalties": _RECRUITMENT_WEIGHT * jnp.sum(x["deviations"] ** 2)
        + _F_WEIGHT * sum(x[f].size * x[f].var() for f in ("pot_f", "groundfish_f") if x[f].size),
    }


@threadpool_limits.wrap(1)
def assess(start: KingStock, data: Observations, selectivity_changes_in: int = 2005) -> Assessment:
    """Fit the stock by penalised maximum likelihood.

    `start` gives the starting values, and what is fixed: mortalities, weights and timing.
    """
    is_bycatch = data.catch["series"] == SERIES.index("groundfish_bycatch")
    fished = np.unique(data.catch["year"][~is_bycatch])
    trawled = np.unique(data.catch["year"][is_bycatch])
    dated = np.concatenate([table["year"] for table in data[:3]])
    if not fished.size:
        raise InputError("The catch file has no retained or total catch.")
    years = np.arange(dated.min() - _YEARS_BEFORE_FISHING, dated.max() + 1)
    known = (
        dict(enumerate(start.history.fishery_time, start.history.first_year))
        if start.history
        else {}
    )
    times = np.array([known.get(year, start.fishery_time) for year in years])

    def build(x: dict[str, Array]) -> KingStock:
        curves = {
            name: Logistic.model_construct(
                size_50_mm=130 + 10 * x[name][0], scale_mm=jnp.exp(x[name][1])
            )
            for name in _CURVES
        }
        usual = jnp.exp(x["groundfish_f"][:6]).mean() if trawled.size else start.groundfish_f
        history = History.model_construct(
            first_year=int(years[0]),
            first_recruits_thousand=jnp.exp(x["recruits"]),
            earlier_selectivity=curves.pop("earlier_selectivity"),
            selectivity_changes_in=selectivity_changes_in,
            recruits_thousand=jnp.exp(x["recruits"] + x["deviations"]),
            pot_f=jnp.zeros(len(years)).at[fished - years[0]].set(jnp.exp(x["pot_f"])),
            groundfish_f=(usual * jnp.asarray(years >= fished[0]))
            .at[trawled - years[0]]
            .set(jnp.exp(x["groundfish_f"])),
            fishery_time=times,
        )
        at_130 = x["growth"][0]
        slope = x["growth"][1] / 30
        log_sd = x["growth"][2]
        growth = {
            "increment_intercept_mm": at_130 - 130 * slope,
            "increment_slope": slope,
            "increment_sd_mm": jnp.exp(log_sd),
        }
        return start.model_copy(
            update=curves
            | growth
            | {"recruit_scale_mm": jnp.exp(x["recruit_scale"]), "history": history}
        )

    def total(flat: Array) -> Array:
        x = unravel(flat)
        return sum(_objective(x, build(x), data).values())

    # Parameters are scaled to move by about 1, which suits a quasi-Newton search.
    curves = {name: getattr(start, name.removeprefix("earlier_")) for name in _CURVES}
    flat, unravel = ravel_pytree(
        {
            name: np.array([(c.size_50_mm - 130) / 10, np.log(c.scale_mm)])
            for name, c in curves.items()
        }
        | {
            "growth": np.array(
                [
                    start.increment_intercept_mm + 130 * start.increment_slope,
                    30 * start.increment_slope,
                    np.log(start.increment_sd_mm),
                ]
            ),
            "recruit_scale": np.log(start.recruit_scale_mm),
            "recruits": np.log(start.mean_recruits_thousand),
            "deviations": np.zeros(len(years)),
            "pot_f": np.full(len(fished), np.log(0.4)),
            "groundfish_f": np.full(len(trawled), np.log(start.groundfish_f + 1e-5)),
            "catchability": np.log(
                data.cpue.groupby("index")["observed"].mean().to_numpy()
                / start.mean_recruits_thousand
                + 1e-30
            ),
            "cpue_sd": np.log(0.2),
        }
    )
    value_and_gradient = jax.jit(jax.value_and_grad(total))
    found = optimize.minimize(
        lambda z: tuple(map(np.asarray, value_and_gradient(z))),
        flat,
        jac=True,
        method="BFGS",
        options={"gtol": 1e-3, "maxiter": 3000},
    )
    if not abs(found.jac).max() < 0.1:
        raise InputError(
            "The assessment did not converge. Check the data, or start from other values."
        )
    x = unravel(found.x)
    parts = jax.jit(lambda x: _objective(x, build(x), data))(x)
    return Assessment(
        _plain(build(x), fished[0]),
        {name: float(part) for name, part in parts.items()},
        float(abs(found.jac).max()),
    )


def _plain(fitted: KingStock, first_fished: int) -> KingStock:
    """A stock of ordinary numbers, with its reference settings taken from the fitted years."""
    fields = jax.tree.map(
        lambda v: v.tolist() if hasattr(v, "tolist") else v, fitted.model_dump(warnings=False)
    )
    past = fields["history"]
    # The first years' recruits are barely seen in the data, and the last five have not yet been.
    seen = past["recruits_thousand"][first_fished - past["first_year"] :]
    fields["mean_recruits_thousand"] = float(np.mean(seen[5:-5] or seen))
    fields["groundfish_f"] = float(np.mean(past["groundfish_f"][-11:]))
    fields["name"] = f"{fitted.name:.68} (refitted)"
    fields["sources"] = ["Fitted by crabcast assess. Fixed and starting values:", *fitted.sources]
    try:
        return KingStock.model_validate(fields)
    except ValueError as error:
        raise InputError("The assessment ran to impossible values. Check the data.") from error
