"""Run in statsforecast's environment: forecast each series with automatic exponential smoothing.

Standard input has a list of `{demand, seen, horizon}`. The model is chosen and fitted on the seen
days, and its states then follow all days. The output is `[series][slot][days ahead]`.
"""

import json
import sys

import numpy as np
from statsforecast.ets import forward_ets, pegelsfcast_C
from statsforecast.models import AutoETS


def forecasts(demand, seen, horizon):
    demand = np.array(demand)
    # Multiplicative errors cannot meet a day without demand.
    model = AutoETS(season_length=7, model="ZZZ" if demand.all() else "AZZ").fit(demand[:seen])
    run = forward_ets(model.model_, demand)
    found = [pegelsfcast_C(horizon, run | {"states": state[None]}) for state in run["states"][1:]]
    assert np.allclose(found[seen - 1], model.forward(demand[:seen], h=horizon)["mean"])
    return np.array(found).tolist()


json.dump([forecasts(**case) for case in json.load(sys.stdin)], sys.stdout)
