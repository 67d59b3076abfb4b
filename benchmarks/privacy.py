"""How well each company can estimate another's secrets from what crosses the wire.

    python -m benchmarks.privacy [--parts PART ...]

The estimator is given everything but the numbers that it fits: this code, the plant's tree, its
lead times and its machines' failure rates. Everything runs in this process, on the example plants.
"""

import argparse
import itertools
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from buyer_agent.buyer import load_buyer
from buyer_agent.contracts.deal import asking_rebate
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.negotiation.stock.rule import Stockist
from shared.demand.markov import MarkovProcess
from shared.protocol import Savings
from shared.terms import HistoryTerms
from supplier_service import planning
from supplier_service.access.policy import STRICT_LOOSEST
from supplier_service.plant.book import Book, Line
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant
from supplier_service.plant.site import Machine, Site
from tests.stock_deals import plant_for, stock_buyer
from tests.support import PAPER
from tests.two_companies import generated

BUDGETS = (16, 32, 64, 128)
NUDGE = 0.15
"""The step of a finite difference, in logarithms. A shorter one would measure sampling noise."""


class Recorder:
    """A supplier that keeps its replies, in order."""

    def __init__(self, plant):
        self.plant, self.gradients, self.quotes, self._costs = plant, {}, {}, {}

    def gradient(self, terms):
        self.gradients[terms] = planning.gradient(self.plant, terms)
        return self.gradients[terms]

    def quote(self, baseline, terms):
        for one in {baseline, terms} - self._costs.keys():
            self._costs[one] = planning.quote(Book.alone(self.plant, one.kind), 0, one)
        before, after = self._costs[baseline], self._costs[terms]
        self.quotes[terms] = Savings(savings=before.cost - after.cost, lateness=after.lateness)
        return self.quotes[terms]

    def savings(self, baseline, terms):
        return self.quote(baseline, terms).savings


def replies(plant, baseline, questions):
    """Return all that the questions can be made to tell: amounts of money, and backlogs."""
    supplier, money, backlogs = Recorder(plant), [], []
    for terms in questions:
        reply = supplier.quote(baseline, terms)
        money.append(reply.savings)
        if reply.lateness:
            backlogs += reply.lateness.backlogs
        else:
            slopes = supplier.gradient(terms)
            money += [*np.multiply(slopes.gradient, terms.demand.mean), slopes.service_gradient]
    return np.array(money), np.array(backlogs)


class PlantFit:
    """Nonlinear least squares for a plant's capacities and holding costs.

    A point holds the logarithms of each machine's spare capacity, and of each holding cost but the
    first, relative to that one. Money is proportional to the first, which is solved for apart.
    """

    def __init__(self, plant, baseline):
        self.truth, self.baseline = plant, baseline
        self.machines = [n for n, stage in enumerate(plant.stages) if stage.capacity]
        # Holding costs out by a factor of two, and every load at 80%: from a light load the
        # search would stall, since replies hardly depend on capacity that is ample.
        ratios = np.resize([2.0, 0.5], len(plant.stages) - 1)
        self.point, self.scale = np.log([*[0.25] * len(self.machines), *ratios]), 1.0
        self._seen, self._linearised = {}, []

    def plant(self, point, scale=1.0):
        spare, costs = np.split(np.exp(point), [len(self.machines)])
        stages = [
            stage.model_copy(update={"holding_cost": scale * cost})
            for stage, cost in zip(self.truth.stages, [1.0, *costs], strict=True)
        ]
        for n, room in zip(self.machines, spare, strict=True):
            capacity, mean = stages[n].capacity, self.baseline.demand.mean * (1 + room)
            levels = np.multiply(capacity.levels, mean / capacity.mean)
            stages[n] = stages[n].model_copy(update={"capacity": capacity.with_levels(levels)})
        return type(self.truth)(stages=stages)

    def residuals(self, point, questions):
        """Return the misfits, each kind of reply relative to its own size, at the best scale."""
        if questions not in self._seen:
            self._seen[questions] = replies(self.truth, self.baseline, questions)
        money, backlogs = self._seen[questions]
        modelled, late = replies(self.plant(point), self.baseline, questions)
        scale = money @ modelled / (modelled @ modelled)
        misfits = [(scale * modelled - money) / np.sqrt(np.mean(money**2))]
        if backlogs.size:
            misfits.append((late - backlogs) / np.sqrt(np.sum(backlogs**2) / len(questions)))
        return np.concatenate(misfits), scale

    def _linearise(self, questions):
        """Return A and b such that the misfits near the present point are A·point − b."""
        base, _ = self.residuals(self.point, questions)
        units = np.eye(len(self.point))
        nudged = [self.residuals(self.point + NUDGE * unit, questions)[0] for unit in units]
        slopes = (np.array(nudged) - base).T / NUDGE
        return slopes, slopes @ self.point - base

    def add(self, questions, steps):
        """Take Levenberg–Marquardt steps on new questions and linear models of earlier ones."""
        earlier = self._linearised
        for _ in range(steps):
            self._linearised = [*earlier, self._linearise(questions)]
            matrices, targets = zip(*self._linearised, strict=True)
            slopes = np.vstack(matrices)
            misfits = slopes @ self.point - np.concatenate(targets)
            damping = 0.2 * (misfits @ misfits) * np.eye(len(self.point))
            self.point -= np.linalg.solve(slopes.T @ slopes + damping, slopes.T @ misfits)
        self.scale = self.residuals(self.point, questions)[1]

    def show(self, label):
        pairs = list(zip(self.plant(self.point, self.scale).stages, self.truth.stages, strict=True))
        capacity = max(abs(a.capacity.mean / b.capacity.mean - 1) for a, b in pairs if b.capacity)
        ours, theirs = np.array([(a.holding_cost, b.holding_cost) for a, b in pairs]).T
        worst, total = np.abs(ours / theirs - 1).max(), abs(ours.sum() / theirs.sum() - 1)
        print(f"  {label:36}{capacity:14.1%}{worst:14.1%}{total:14.1%}", flush=True)


def chosen_at_random(baseline, count):
    """Return terms that `--strict` allows, spread widely."""
    random, questions = np.random.default_rng(0), []
    for _ in range(count):
        change = {"stockout_probability": STRICT_LOOSEST * 10 ** -random.uniform(0, 1.7)}
        if baseline.history:
            change["smoothing"] = 10 ** -random.uniform(0, 1.5)
        else:
            chain = baseline.demand
            shares = random.dirichlet(np.ones(len(chain.levels)))
            change["demand"] = chain.with_levels(chain.mean * shares / chain.stationary)
        questions.append(baseline.model_copy(update=change))
    return tuple(questions)


def what_a_buyer_learns(supplier, baseline, budgets):
    """Fit the plant to an honest negotiation, and then to more questions, up to each budget."""
    honest = tuple(dict.fromkeys([*supplier.gradients, *supplier.quotes]))
    fit = PlantFit(supplier.plant, baseline)
    print(f"  {'error in':36}{'worst capacity':>14}{'worst cost':>14}{'total cost':>14}")
    fit.scale = fit.residuals(fit.point, honest)[1]
    fit.show("the first guess, scaled")
    fit.add(honest, steps=8)
    fit.show(f"one negotiation, of {len(honest)} questions")
    counts = [0, *(budget - len(honest) for budget in budgets if budget > len(honest))]
    questions = chosen_at_random(baseline, counts[-1])
    for start, end in itertools.pairwise(counts):
        fit.add(questions[start:end], steps=1)
        fit.show(f"a budget of {len(honest) + end}")


class Replay:
    """A supplier that gives a guessed buyer the real one's replies, in order, whatever it asks."""

    def __init__(self, recorded, *, exact):
        self._gradients, self._quotes = iter(recorded.gradients.values()), recorded.quotes
        self._exact, self.asked = exact, []

    def gradient(self, terms):
        return next(self._gradients)

    def quote(self, baseline, terms):
        real, reply = next(itertools.islice(self._quotes.items(), len(self.asked), None))
        if self._exact and terms != real:
            raise StopIteration
        self.asked.append(terms)
        return reply

    def savings(self, baseline, terms):
        return self.quote(baseline, terms).savings


def questions_of(guess, recorded, *, exact):
    """Return what a buyer would ask; if `exact`, only while it asks what the real one did."""
    replay = Replay(recorded, exact=exact)
    with suppress(StopIteration):
        negotiate(guess, replay)
    return replay.asked


def adjustment_costs(buyer, recorded):
    """Fit ζ so that the replayed negotiation's first three trials are the real ones."""
    seen = np.array([terms.demand.levels for terms in recorded.quotes][:3])

    def misfits(logarithms):
        guess = buyer.model_copy(update={"adjustment_costs": tuple(np.exp(logarithms))})
        asked = [terms.demand.levels for terms in questions_of(guess, recorded, exact=False)]
        return (np.resize(asked, seen.shape) - seen).ravel()

    starts = np.random.default_rng(0).uniform(-3, 2, (20, seen.shape[1]))
    fits = [least_squares(misfits, start, bounds=(-7, 4), max_nfev=25) for start in starts]
    errors = np.exp(min(fits, key=lambda fit: fit.cost).x) / buyer.adjustment_costs - 1
    print(f"  The supplier finds each ζ, without the rebate, within {np.abs(errors).max():.1%}")


def stock_costs(buyer, recorded, outcome):
    """Keep the guesses at `[stock]` that would have asked the same questions for longest."""
    extra = 2 * asking_rebate(buyer, outcome) - outcome.supplier_savings  # If the share is ½.

    def implied_holding_cost(stock):
        held = []
        for terms in (buyer.terms, outcome.terms):
            lateness = recorded.quotes[terms].lateness
            stockist = Stockist(np.array(buyer.history), stock, terms.period)
            exposure = stockist.exposure(terms.smoothing or 1.0, terms.cover, lateness)
            held.append(exposure.mean_stock(exposure.rule()))
        return [extra / (held[1] - held[0])]

    def agreement(stock):
        return len(questions_of(buyer.model_copy(update={"stock": stock}), recorded, exact=True))

    forms = [
        buyer.stock.model_copy(update={"transit_time": slots, "shortage_probability": share})
        for slots, share in itertools.product((0, 1, 3, 7), (0.005, 0.01, 0.05))
    ]
    ways = {"its questions": lambda _: np.geomspace(0.2, 2, 13), "its rebate": implied_holding_cost}
    for label, costs in ways.items():
        guesses = [f.model_copy(update={"holding_cost": cost}) for f in forms for cost in costs(f)]
        scores = np.array([agreement(guess) for guess in guesses])
        best = list(itertools.compress(guesses, scores == scores.max()))
        errors = [guess.holding_cost / buyer.stock.holding_cost - 1 for guess in best]
        print(
            f"  From {label}, the supplier has the holding cost {min(errors):+.0%} to "
            f"{max(errors):+.0%} out; transit time {sorted({g.transit_time for g in best})}, "
            f"shortage target {sorted({g.shortage_probability for g in best})}"
        )


def site_with(own, others):
    """Return a site of one machine that makes 100 a day, with the curious buyer's line first."""
    final = {"name": "final", "holding_cost": 1, "lead_time": 1, "machine": "line"}
    part = {"name": "part", "feeds": "final", "holding_cost": 1, "lead_time": 3}
    plant, lines = Plant(stages=[final, part]), []
    for number, history in enumerate([own, *others]):
        terms = HistoryTerms(
            history=tuple(history.tolist()), stockout_probability=0.02, period="day"
        )
        lines.append(Line(str(number), "product", plant, terms))
    machine = Machine(name="line", capacity=MarkovProcess.constant(100))
    return Book(tuple(lines), Site(machines=[machine]))


def orders(mean, seed):
    history = generated("spells", 728, seed)
    return history * mean / history.mean()


def site_replies(book, smoothings=(0.5, 0.2, 0.05)):
    """Return the savings and the worst backlog that are quoted for each smoothing."""
    baseline = book.lines[0].terms
    before = planning.quote(book, 0, baseline).cost
    quotes = [planning.quote(book, 0, replace(baseline, smoothing=one)) for one in smoothings]
    return np.array([(before - one.cost, one.lateness.backlogs[-1]) for one in quotes]).ravel()


def neighbours():
    print(
        "One of four buyers on a machine, which knows the plant and the kind of the others' demand"
    )
    own, random = orders(15, seed=0), np.random.default_rng(0)

    def others(load, seed):
        return [orders(100 * load / 3, 3 * seed + number + 1) for number in range(3)]

    # It simulates sites with other draws of that demand, and takes those whose replies are nearest.
    loads = random.uniform(0.2, 0.7, 240)
    seen = np.array([site_replies(site_with(own, others(x, n))) for n, x in enumerate(loads)])
    scaled = (seen - seen.mean(axis=0)) / seen.std(axis=0)
    distances = np.linalg.norm(scaled[:40, None] - scaled[None, 40:], axis=2)
    guesses = np.median(loads[40:][distances.argsort(axis=1)[:, :7]], axis=1)
    error, blind = (100 * np.abs(guess - loads[:40]).mean() for guess in (guesses, 0.45))
    print(f"  The others' load is {error:.0f} points out from 3 replies, and {blind:.0f} from none")

    changed = []
    for number, load in enumerate(loads[:40]):
        book = site_with(own, others(load, number))
        signed = book.with_terms(1, replace(book.lines[1].terms, smoothing=0.3))
        changed.append(site_replies(signed, [0.5])[0] != seen[number, 0])
    print(f"  A repeated question shows that another has signed in {np.mean(changed):.0%} of sites")

    # Only without --strict: it makes up histories with one large order, each in another week.
    fits = []
    for seed in range(5):
        theirs, costs = others(0.6, seed), []
        for week in range(8, 100, 2):
            probe = np.full(728, 1.0)
            probe[7 * week + 3] = 300
            costs.append(site_replies(site_with(probe, theirs), [0.05])[0])
        weekly = np.sum(theirs, axis=0).reshape(-1, 7).sum(axis=1)[8:100:2]
        fits.append(np.corrcoef(costs, weekly)[0, 1])
    print(f"  Made-up histories give their weekly totals with a correlation of {np.mean(fits):.2f}")


def covers():
    print("A buyer whose level follows demand")
    history, asked = generated("spells", 1_095, seed=0), []
    for holding_cost, transit in itertools.product((0.2, 0.6), (1, 3, 7)):
        buyer = stock_buyer(history, holding_cost, transit_time=transit)
        buyer = type(buyer)(**buyer.model_dump(exclude_none=True), period="day", follow=True)
        rule = negotiate(buyer, Recorder(plant_for(history))).order_rule
        asked.append(abs(rule.constant) / rule.order_up_to)
    print(f"  Cover × index gives its level within {max(asked):.0%}")


def paper():
    print("The paper's buyer, on the example's three machines")
    buyer, supplier = load_buyer(PAPER / "buyer.toml"), Recorder(load_plant(PAPER / "plant.toml"))
    negotiate(buyer, supplier)
    adjustment_costs(buyer, supplier)
    what_a_buyer_learns(supplier, buyer.terms, BUDGETS[:-1])
    flat = buyer.demand.with_levels(np.full(len(buyer.demand.levels), buyer.demand.mean))
    easiest = buyer.terms.model_copy(
        update={"demand": flat, "stockout_probability": STRICT_LOOSEST}
    )
    share = supplier.savings(buyer.terms, easiest) / planning.cost(supplier.plant, buyer.terms)
    print(f"  Level orders at ε = {STRICT_LOOSEST} save {share:.0%} of the supplier's whole cost")


def stocks():
    history = generated("spells", 2_190, seed=0)
    buyer, supplier = stock_buyer(history, holding_cost=0.6), Recorder(plant_for(history))
    print(f"A buyer with six years of days, on one machine and a part: {buyer.stock}")
    stock_costs(buyer, supplier, negotiate(buyer, supplier))
    what_a_buyer_learns(supplier, buyer.terms, BUDGETS)


def main():
    parts = {part.__name__: part for part in (paper, stocks, covers, neighbours)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
