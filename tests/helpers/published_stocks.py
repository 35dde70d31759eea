"""Stocks built straight from the assessments' own output, to hold ours against."""

import json

from engine.stocks.files import History, Logistic, load_stock


def king_stock(folder, region):
    """The shipped stock with the reported history, and all that was reported."""
    source = json.loads((folder / "stocks" / "king_crab.json").read_text())["stocks"][region]
    earlier = source["selectivity"]["total_1960_2004"]
    history = History(
        first_year=1960,
        first_recruits_thousand=source["recruitment"]["R0"],
        earlier_selectivity=Logistic(
            size_50_mm=earlier["theta50_mm"], scale_mm=earlier["logistic_scale_mm"]
        ),
        selectivity_changes_in=2005,
        recruits_thousand=source["reported"]["recruits_thousand"],
        pot_f=source["fishing_mortality"]["pot"],
        groundfish_f=source["fishing_mortality"]["groundfish"],
        fishery_time=source["timing"]["y_t"],
    )
    shipped = load_stock({"EAG": "king-east", "WAG": "king-west"}[region])
    return shipped.model_copy(update={"history": history}), source
