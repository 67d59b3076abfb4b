"""stockpyl's half of `stockpyl_comparison`, run in stockpyl's own environment.

It reads the case as JSON on standard input, and prints the best plan that it saw.
"""

import contextlib
import json
import sys
import time
from itertools import accumulate

from stockpyl.meio_general import meio_by_coordinate_descent
from stockpyl.sim import simulation
from stockpyl.supply_chain_network import serial_system


def search(*, holding_costs, mean, penalty, periods, cap):
    nodes = list(range(len(holding_costs)))  # The final stage is node 0.
    network = serial_system(
        len(nodes),
        node_order_in_system=nodes[::-1],
        local_holding_cost={node: sum(holding_costs[node:]) for node in nodes},
        stockout_cost=penalty,
        shipment_lead_time=1,
        demand_type="P",
        mean=mean,
        policy_type="BS",
        base_stock_level=mean,
    )
    seen, start, finished = [], time.process_time(), False

    def objective(levels):
        """Simulate on common random numbers, keeping each answer and minding the cap."""
        if seen and time.process_time() - start > cap:
            raise TimeoutError
        for node in network.nodes:
            node.inventory_policy.base_stock_level = levels[node.index]
        cost = simulation(network, periods, rand_seed=1, progress_bar=False) / periods
        seen.append((cost, list(accumulate(levels[node] for node in nodes))))
        return cost

    with contextlib.suppress(TimeoutError):
        # Demand comes in whole units, so the default tolerance of 1e-4 would only waste its time.
        meio_by_coordinate_descent(network, objective_function=objective, line_search_tol=0.25)
        finished = True
    cost, hedging_points = min(seen)
    return {
        "seconds": time.process_time() - start,
        "finished": finished,
        "candidates": len(seen),
        "cost": cost,
        "hedging_points": hedging_points,
    }


if __name__ == "__main__":
    print(json.dumps(search(**json.load(sys.stdin))))
