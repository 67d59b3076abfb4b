"""What looser and stricter promises would cost."""

from shared.limits import MAX_FILL_RATE, MIN_STOCKOUT_PROBABILITY
from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.case import Case

_OTHER_PROMISES = 4
_LOOSEST = 0.2


def service_costs(case: Case, plan: planning.Plan) -> dict[float, float]:
    """Return the cost of a plan for the promise and its nearest tenfold steps, loosest first.

    Each key is ε, or 1 − the fill rate if only that is promised. Both move by the same steps.
    """
    steps = sorted(range(-_OTHER_PROMISES, _OTHER_PROMISES + 1), key=abs)[1:]
    nearest = (case.terms.loosened(10.0**step) for step in steps)
    costs = {case.terms.allowances[0]: plan.cost}
    for terms in [*filter(_sensible, nearest)][:_OTHER_PROMISES]:
        costs[float(f"{terms.allowances[0]:.6g}")] = (
            planning.plan(case.plant, terms, history=case.orders).cost
            if case.history
            else planning.cost(case.plant, terms)
        )
    return dict(sorted(costs.items(), reverse=True))


def _sensible(terms: Terms) -> bool:
    shares = [float(f"{share:.12g}") for share in terms.allowances]
    within = all(MIN_STOCKOUT_PROBABILITY <= share <= _LOOSEST for share in shares)
    return within and (terms.fill_rate is None or 0 < terms.fill_rate <= MAX_FILL_RATE)
