import math
from dataclasses import replace
from pathlib import Path

import pytest

from shared.demand.markov import MarkovProcess
from supplier_service import planning
from supplier_service.actions.plan import Planned, Plans, figures, service_costs
from supplier_service.planning import Plan, StagePlan
from supplier_service.plant.case import Case, CaseLine, load_case
from supplier_service.plant.model import Plant, Stage
from supplier_service.report.pages import outline, plan_page
from tests.browser import opened
from tests.support import CASES

WALK = load_case(CASES / "lattice" / "plant.toml", CASES / "lattice" / "terms.json")
SHAPES = {
    "one stage": [None],
    "line": [None, *range(499)],
    "bush": [None, *(n // 3 for n in range(499))],
}


def plant_of(successors):
    def name(n):
        return None if n is None else f"part-{n}" + "-with_a_long_name" * 8 * (n == 7)

    capacity = MarkovProcess.constant(1.0)
    return Plant(
        stages=[
            Stage(name=name(n), feeds=name(successor), holding_cost=1, capacity=capacity)
            for n, successor in enumerate(successors)
        ]
    )


def test_each_part_is_listed_below_the_stage_that_it_feeds():
    # 2
    # ├ 4
    # │ └ 0
    # └ 1
    #   ├ 3
    #   └ 5
    rows = [(r.stage, r.depth, r.open_depths) for r in outline(plant_of([4, 2, None, 1, 2, 1]))]
    assert rows == [(2, 0, ()), (4, 1, (1,)), (0, 2, (1,)), (1, 1, ()), (3, 2, (2,)), (5, 2, ())]


@pytest.mark.parametrize(
    ("promised", "others"),
    [
        (1e-5, [1e-3, 1e-4, 1e-6, 1e-7]),
        (0.05, [5e-3, 5e-4, 5e-5, 5e-6]),
        (1e-15, [1e-11, 1e-12, 1e-13, 1e-14]),
    ],
)
def test_the_cost_of_service_follows_the_exact_formula_within_the_limits(promised, others):
    (line,) = WALK.lines
    line = replace(line, terms=replace(line.terms, stockout_probability=promised))
    costs = service_costs(Case((line,)), planning.plan(line.plant, line.terms))
    assert list(costs) == sorted([promised, *others], reverse=True)
    for chance, cost in costs.items():
        least = math.floor(math.log(chance) / math.log(2 / 3)) - 2
        assert 0.99 * least <= cost <= least + 1.7


@pytest.mark.parametrize(
    "shape", ["one stage", "line", pytest.param("bush", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_the_page_shows_every_stage_and_fits_the_window(tmp_path, shape):
    plant = plant_of(SHAPES[shape])
    stages = [
        StagePlan(
            name=stage.name,
            hedging_point=1000.001 + n,
            stockout_probability=9e-10,
            stockout_probability_interval=(8e-10, 1e-9),
            promised_probability=None if n else 1e-9,
            decay_rate=0.4,
            expected_shortfall=2,
            expected_stock=7.5,
            load=0.3 + n / 1000,
        )
        for n, stage in enumerate(plant.stages)
    ]
    busiest = stages[-1].name
    plan = Plan(
        50,
        (49, 51),
        tuple(stages),
        bottleneck=busiest,
        warnings=("Mind <this>.",),
        fill_rate=0.99,
        fill_rate_interval=(0.98, 1),
    )
    line = CaseLine(None, "bike", plant, WALK.lines[0].terms, Path("bike.toml"))
    costs = {1e-8: 40, 1e-9: 50, 1e-10: 65}
    planned = Planned(line, plan, figures(line, plan), (), None, costs)
    html = plan_page(Plans(Case((line,)), (planned,), (), plan.warnings))
    (tmp_path / "page.html").write_text(html, encoding="utf-8")

    with opened(tmp_path / "page.html") as page:
        rows = page.evaluate("[...document.querySelectorAll('.tree tbody tr')].map(r=>r.innerText)")
        cells = {row.split()[0]: row.split() for row in rows}
        assert {name: row[-5] for name, row in cells.items()} == {
            stage.name: f"{1000 + n:,}.1" for n, stage in enumerate(stages)
        }
        assert [name for name, row in cells.items() if "bottleneck" in row] == [busiest]
        for words in ("Stock costs 50 per slot", "Mind <this>.", "40 (-20%)", "65 (+30%)"):
            assert words in page.text
        assert page.faults() == []
        page.resize(680, 900)  # A4, less its margins.
        assert page.faults() == []
