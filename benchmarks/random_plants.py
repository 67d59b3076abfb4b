"""Seeded random plants and terms, which mix the traits that make planning hard."""

import numpy as np

from shared.demand.markov import MarkovProcess
from shared.terms import Terms
from supplier_service.plant.model import Plant, Stage

DEMANDS = ("sticky", "whole", "alternating", "often zero", "weekly")
SHAPES = ("tree", "line", "long leads", "bought-in", "tied", "heavy")
TRAITS = ("shared", "fill rate", "batches", "shared", "fill rate", "shared", "no more")


def random_case(seed, exponents=(0.7, 4.0)):
    """Return a label, a plant and terms, with −log₁₀ ε drawn between the two `exponents`."""
    random = np.random.default_rng([2005, seed])
    kind, shape = DEMANDS[seed % len(DEMANDS)], SHAPES[seed % len(SHAPES)]
    demand = _demand(random, kind)
    probability = float(f"{10 ** -random.uniform(*exponents):.2g}")
    plant = _plant(random, shape, demand.mean, probability, whole=kind == "whole")
    return f"{shape}, {kind}", plant, Terms(demand=demand, stockout_probability=probability)


def real_case(seed, exponents=(1.0, 3.0)):
    """Return a random case whose lead times vary, and in turn with each trait of real plants."""
    _, plant, terms = random_case(seed, exponents)
    random, trait = np.random.default_rng([2008, seed]), TRAITS[seed % len(TRAITS)]
    stages = [dict(stage) for stage in plant.stages]
    fed = {stage["feeds"] for stage in stages}
    for stage, units in zip(stages, plant.units, strict=True):
        if (time := stage["lead_time"].longest) and random.random() < 0.6:
            late = {"values": [time, 2 * time + 3], "probabilities": [0.93, 0.07]}
            spread = {"mean": time, "standard_deviation": random.uniform(0.1, 0.5) * time}
            stage["lead_time"] = [time + 0.5, late, spread][random.integers(3)]
        if stage["name"] in fed or not stage["feeds"]:
            continue
        if trait == "batches":
            stage["batch"] = random.uniform(2, 20) * terms.demand.mean * units
        if trait == "shared" and stage["feeds"] != stages[0]["name"]:
            halves = {stage["feeds"]: stage["quantity"] / 2, stages[0]["name"]: units / 2}
            stage |= {"feeds": halves, "quantity": 1.0}
    if trait == "fill rate":
        terms = Terms(demand=terms.demand, fill_rate=1 - terms.stockout_probability)
    return f"varying, {trait}", Plant(stages=stages), terms


def _process(levels, matrix):
    matrix = np.array(matrix, float)
    matrix /= matrix.sum(axis=1, keepdims=True)
    return MarkovProcess(levels=np.array(levels, float).tolist(), transitions=matrix.tolist())


def _demand(random, kind):
    size, scale = random.integers(2, 7), 10 ** random.uniform(-2, 3.5)
    sticky = random.dirichlet(np.full(size, 2.0), size) + random.uniform(0, 3) * np.eye(size)
    if kind == "whole":
        return _process(random.choice(9, size, replace=False), sticky)
    if kind == "alternating":
        stay = random.choice([0, 0.1])
        levels = scale * np.array([random.uniform(0, 0.6), 1])
        return _process(levels, [[stay, 1 - stay], [1 - stay, stay]])
    if kind == "often zero":
        law = np.append(random.uniform(2, 12), random.dirichlet(np.full(size - 1, 2.0)))
        return _process(
            scale * np.append(0, random.uniform(1, 5, size - 1)), np.tile(law, (size, 1))
        )
    if kind == "weekly":
        return _process(
            scale * np.append(random.uniform(0.5, 2, 5), [0, 0]), np.roll(np.eye(7), 1, 1)
        )
    return _process(scale * random.gamma(2, size=size), sticky)


def _capacity(random, mean, whole):
    """A number, a machine that fails, or a machine with three speeds."""
    kind = random.choice(3, p=[0.25, 0.55, 0.2])
    failure, repair = 10 ** random.uniform(-2.5, -0.8), random.uniform(0.15, 1)
    levels, matrix = [
        ([1], [[1]]),
        ([0, 1], [[1 - repair, repair], [failure, 1 - failure]]),
        ([0.3, 0.8, 1], random.dirichlet([1, 2, 4], 3) + np.eye(3)),
    ][kind]
    levels = np.array(levels) * mean / _process(levels, matrix).mean
    return _process(np.ceil(levels) if whole else levels, matrix)


def _plant(random, shape, mean, probability, *, whole):
    made = {"bought-in": 2, "heavy": 2, "tied": 4}.get(shape, random.integers(1, 9))
    count = made + (20 if shape == "bought-in" else 0)
    longest = {"long leads": 60, "bought-in": 25, "tied": 0}.get(shape, 2)
    loads = {"heavy": (0.9, 0.97), "long leads": (0.7, 0.92)}.get(shape, (0.35, 0.88))
    tied = _capacity(random, mean / random.uniform(*loads), whole)
    stages, units = [], []
    for index in range(count):
        serial = shape in {"line", "tied"}
        successor = index - 1 if serial else random.integers(max(min(index, made), 1))
        quantity = 1 if index == 0 or shape == "tied" else random.choice([1, 1, 1, 2, 0.25, 1000])
        units.append(float(quantity) * (units[successor] if index else 1))
        capacity = (
            tied if shape == "tied" else _capacity(random, mean / random.uniform(*loads), whole)
        )
        limited = index < made and (shape in {"tied", "heavy"} or random.random() < 0.8)
        own = index > 0 and random.random() < 0.8 / count
        stages.append(
            Stage(
                name=f"stage-{index + 1}",
                feeds=f"stage-{successor + 1}" if index else None,
                holding_cost=10 ** random.uniform(-1, 0.5)
                / units[index]
                * (random.random() > 0.05),
                capacity=capacity.with_levels(np.array(capacity.levels) * units[index])
                if limited
                else None,
                lead_time=int(random.integers(longest + 1)),
                quantity=float(quantity),
                stockout_probability=probability / 5 if own else None,
            )
        )
    return Plant(stages=tuple(stages))
