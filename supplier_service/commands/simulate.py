"""`supplier-service simulate`"""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.limits import MAX_AMOUNT, MAX_SLOTS
from shared.terminal import JsonFlag, print_json, tell
from supplier_service.commands.arguments import PlantPath, TermsPath

if TYPE_CHECKING:
    from supplier_service.plant.case import Case
    from supplier_service.plant.model import Plant

_FEWEST_SLOTS = 10
_STEPS_FOR_VARYING_TIMES = 2 * 10**9


def simulate(
    plant: PlantPath,
    terms: TermsPath,
    hedging_points: Annotated[
        str | None,
        typer.Option(
            metavar="8,13,18",
            help="One for each stage, in the plant file's order. For a shared part, give the sum "
            "over its uses, or each of them, as in 8,13,7+11.",
            show_default="those of the plan",
        ),
    ] = None,
    slots: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="How many slots to measure, such as 1000000 or 1e9.",
            show_default="1e8; 1e7 above 10 stages; 1e6 above 100; more if lead times vary",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Another seed gives an independent run.")
    ] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check a plan by running the plant slot by slot."""
    from supplier_service.plant.case import load_case

    case = load_case(plant, terms)
    length = _default_slots(case.plant) if slots is None else _read_slots(slots)
    points: list[float] | list[list[float]]
    if hedging_points is None:
        from supplier_service.operations.points import points_of
        from supplier_service.planning import plan

        planned = plan(case.plant, case.terms)
        points, warnings = points_of(planned), planned.warnings
    else:
        points, warnings = _read_points(hedging_points, case), ()

    from shared.demand.fitting import demand_under
    from supplier_service import simulation
    from supplier_service.report import simulation_output

    run = simulation.simulate(case.plant, demand_under(case.terms), points, slots=length, seed=seed)
    warnings += case.warnings + simulation_output.doubts(case, run)
    if as_json:
        print_json(simulation_output.document(run, warnings))
    else:
        simulation_output.show(case, run)
    for warning in warnings:
        tell(f"Warning: {warning}")


def _default_slots(plant: "Plant") -> int:
    """Hundreds of slots go by between draws of lead times, so those call for a longer run."""
    uses = len(plant.uses)
    if any(stage.lead_time.varies for stage in plant.stages):
        return min(10**8, round(_STEPS_FOR_VARYING_TIMES // uses, -6))
    return 10**8 if uses <= 10 else 10**7 if uses <= 100 else 10**6


def _read_slots(text: str) -> int:
    slots = _number(text, "--slots", _FEWEST_SLOTS, MAX_SLOTS)
    if not slots.is_integer():
        raise InputError(f'--slots: "{text}" is not a whole number.')
    return int(slots)


def _read_points(text: str, case: "Case") -> list[list[float]]:
    entries, stages, plant_file = text.split(","), len(case.plant.stages), case.plant_file
    if len(entries) != stages:
        raise InputError(
            f"--hedging-points: has {len(entries)} entries and {plant_file} needs {stages}; give "
            "one for each stage in the file's order, with commas only between them."
        )
    by_use = (re.split(r"(?<=[\d.])\s*\+", entry) for entry in entries)
    return [[_number(use, "--hedging-points", 0, MAX_AMOUNT**2) for use in uses] for uses in by_use]


def _number(text: str, option: str, least: float, most: float) -> float:
    try:
        if least <= float(text) <= most:
            return float(text)
    except ValueError:
        pass
    raise InputError(f'{option}: "{text}" is not a number from {least:g} to {most:g}.')
