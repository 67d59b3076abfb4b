"""Turn full costs into echelon costs and days into slots, and write the stages as a plant file."""

import json
import math
import textwrap
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from shared.errors import InputError
from shared.limits import MAX_STAGES
from shared.periods import IN_A_YEAR, Period
from shared.report.numbers import amount
from shared.tables.reading_log import listed, quoted
from shared.tables.sheet import DAYS_IN_A_SLOT, Duration
from shared.terminal import plain
from supplier_service.importing.parts import Parts, Recipes
from supplier_service.importing.roles import TIME_ROLES
from supplier_service.plant.lead_time import AnyLeadTime

_DAYS_IN_A_YEAR = 365
_WIDTH = 100
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class ImportedStage:
    """A stage of the plant file, and the figures that it was made from."""

    name: str
    description: str
    feeds: dict[str, float]
    bought: bool
    cost: float
    added_cost: float
    holding_cost: float
    days: Duration
    lead_time: float
    deviation: float
    batch: float | None


def stages_of(parts: Parts, recipes: Recipes, rate: float, period: Period) -> list[ImportedStage]:
    """Return a stage for each part, the final one first. `rate` is for a year of 365 days."""
    if len(recipes) > MAX_STAGES:
        raise InputError(
            f"the product has {len(recipes):,} parts, and the limit is {MAX_STAGES}",
            place=parts.bill.sheet.table.where,
            remedy="leave out the cheapest, or give --product an assembly",
        )
    given = {part: parts.cost(part) for part in recipes}
    times = {part: parts.lead_time(part, bought=not recipes[part]) for part in recipes}
    _check_known(parts, recipes, given, times)
    costs, added = _costs(parts, recipes, given)
    slot_in_years = DAYS_IN_A_SLOT[period] / _DAYS_IN_A_YEAR
    if period == "workday":
        slot_in_years = 1 / IN_A_YEAR[period]
    names, stages = parts.bill.structure.spellings, list[ImportedStage]()
    for part, recipe in recipes.items():
        days = times[part] or Duration(0)
        spread = (parts.deviation(part) or Duration(0)).slots(period)
        lead_time, deviation = _lead_time(days.slots(period), spread, is_final=not stages)
        if spread and not deviation:
            parts.bill.log.warnings.append(
                f"The deviation of {parts.bill.name(part)}'s lead time was left out, since "
                f"that time {f'is all but sure to end within a {period}' if days.days else 'is 0'}."
            )
        stages.append(
            ImportedStage(
                name=names[part],
                description=""
                if parts.description(part) in names[part]
                else parts.description(part),
                feeds={names[p]: recipes[p][part] for p in recipes if part in recipes[p]},
                bought=not recipe,
                cost=costs[part],
                added_cost=added[part],
                holding_cost=rate * slot_in_years * added[part],
                days=days,
                lead_time=lead_time,
                deviation=deviation,
                batch=None if recipe else parts.batch(part),
            )
        )
    parts.bill.log.warnings += parts.bill.doubts(recipes.keys() | parts.phantoms)
    notes = parts.bill.log.notes
    notes.append(
        f"A stage's holding cost is {100 * rate:g}% a year of the cost that it adds: its own, less "
        f"that of its parts. It is given for one {period}."
    )
    kind = "working" if period == "workday" else "calendar"
    notes.append(
        f"Times are taken as {kind} days, unless a heading or a cell gives another unit. A time of "
        f"T {period}s is lead_time = T at the final stage, and T − 1 but at least 0 at the others."
    )
    if made := [parts.bill.name(p) for p in recipes if recipes[p] and (parts.batch(p) or 1) != 1]:
        notes.append(
            f"Only a bought-in part can have a batch, so none was given to {listed(made)}."
        )
    return stages


def _lead_time(mean: float, deviation: float, *, is_final: bool) -> tuple[float, float]:
    """Return the mean and the deviation of `lead_time`, for a time T with these, in slots.

    A part that arrives is used in the next slot, so that slot is part of its time. Where T − 1
    cannot have that deviation, the result has the moments of max(T − 1, 0) for a gamma T.

    >>> _lead_time(5, 2, is_final=False)
    (4, 2)
    >>> [round(x, 4) for x in _lead_time(1, 1, is_final=False)]  # 1/e, and √(2/e − 1/e²).
    [0.3679, 0.7749]
    """
    shift = 0 if is_final else 1
    if not (mean and deviation):
        return max(mean - shift, 0), 0
    if is_final or (mean > 1 and _can_be(mean - 1, deviation)):
        return mean - shift, deviation
    from scipy.special import gammaincc

    shape, rate = (mean / deviation) ** 2, mean / deviation**2
    tail, first, second = (float(gammaincc(shape + power, rate)) for power in range(3))
    late = mean * first - tail
    square = (mean**2 + deviation**2) * second - 2 * mean * first + tail
    return (late, math.sqrt(square - late**2)) if late > _NEGLIGIBLE else (0, 0)


def _can_be(mean: float, deviation: float) -> bool:
    """Whether a plant's lead time can have these moments."""
    try:
        TypeAdapter(AnyLeadTime).validate_python({"mean": mean, "standard_deviation": deviation})
    except ValidationError:
        return False
    return True


def _check_known(
    parts: Parts,
    recipes: Recipes,
    costs: dict[str, float | None],
    times: dict[str, Duration | None],
) -> None:
    """Refuse a bought-in part with no cost or time, and name each assembly that has no time."""
    bill, sheet = parts.bill, parts.sheets[0]
    if not any(one.column("cost") for one in parts.sheets):
        if parts.table:
            raise sheet.lacks("cost", "the costs")
        raise InputError(
            "has no column of costs",
            place=sheet.table.where,
            remedy="give --parts a table with each part's cost and lead time, or give "
            f"{sheet.advice('cost')}",
        )
    if not any(one.column(role) for one in parts.sheets for role in TIME_ROLES):
        raise sheet.lacks("lead_time", "the lead times")
    bought = [part for part in recipes if not recipes[part]]
    for what, facts in (("cost", costs), ("lead time", times)):
        if unknown := [part for part in bought if facts[part] is None]:
            if missing := [bill.name(part) for part in unknown if parts.is_missing(part)]:
                raise InputError(
                    f"has no row for {listed(missing)}",
                    place=sheet.table.where,
                    remedy="add each part with its cost and lead time, or if "
                    f"{bill.sheet.column('part')} is not the bill's column of parts, "
                    f"give {bill.sheet.advice('part')}",
                )
            raise InputError(
                f"no {what} is given for {listed([bill.name(part) for part in unknown])}",
                place=parts.place(unknown[0]),
                remedy="give one, even if it is 0",
            )
    for absent, lack in ((True, "has no row"), (False, "gives no lead time")):
        untimed = [p for p in recipes if times[p] is None and parts.is_missing(p) == absent]
        if untimed:
            bill.log.warnings.append(
                f"{sheet.table.where} {lack} for {', '.join(map(bill.name, untimed))}, so assembly "
                "was taken to need no time. If it does, the plan will hold too little stock."
            )
    currencies = {parts.currency(part): part for part in reversed(recipes)}
    if len(named := [(money, part) for money, part in currencies.items() if money]) > 1:
        (one, first), (other, second) = named[:2]
        raise InputError(
            f"{bill.name(second)} is priced in {quoted(other)}, but {bill.name(first)} in "
            f"{quoted(one)}",
            place=parts.place(second),
            remedy="convert the costs to one currency",
        )


def _costs(
    parts: Parts, recipes: Recipes, given: dict[str, float | None]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return each part's full cost, which is never below that of its parts, and what it adds."""
    bill, costs, added = parts.bill, dict[str, float](), dict[str, float]()
    for part, recipe in reversed(recipes.items()):
        inside, own = math.fsum(costs[p] * units for p, units in recipe.items()), given[part] or 0.0
        costs[part] = max(own, inside)
        added[part] = 0.0 if math.isclose(costs[part], inside) else own - inside
        if 0 < own < inside * (1 - 1e-9):
            bill.log.warnings.append(
                f"{bill.name(part)} costs {amount(own, 6)}, but its parts {amount(inside, 6)}; "
                "it was taken to add nothing. Check its cost and their quantities."
            )
    if plain := [bill.name(part) for part in recipes if recipes[part] and not given[part]]:
        bill.log.notes.append(f"An assembly with no cost adds none: {listed(plain)}.")
    if free := [bill.name(part) for part in recipes if not recipes[part] and not given[part]]:
        bill.log.warnings.append(
            f"A cost of 0 is given for {listed(free)}. The plan will hold such parts freely."
        )
    return costs, added


def plant_text(stages: list[ImportedStage], period: Period, sections: dict[str, list[str]]) -> str:
    """Return the TOML, under a comment with each section's title and sentences."""
    lines = [_comment(f"The plant for {stages[0].name}, made from its bill of materials.")]
    for title, sentences in sections.items():
        lines += ["#", f"# {title}:"] * bool(sentences)
        lines += [_comment(sentence, "- ") for sentence in sentences]
    lines += ["", f"period = {_string(period)}"]
    for stage in stages:
        lines += ["", *_stage(stage, period)]
    return "\n".join(lines) + "\n"


def _stage(stage: ImportedStage, period: Period) -> list[str]:
    lines = ["[[stages]]", f"name = {_string(stage.name)}"]
    if stage.description:
        lines[-1] += f"  # {plain(stage.description)}"
    if len(stage.feeds) > 1:
        uses = ", ".join(f"{_string(fed)} = {_number(units)}" for fed, units in stage.feeds.items())
        lines.append(f"feeds = {{ {uses} }}")
    else:
        for fed, units in stage.feeds.items():
            lines += [f"feeds = {_string(fed)}", f"quantity = {_number(units)}"][: 1 + (units != 1)]
    origin = f"It costs {amount(stage.cost, 6)}"
    origin += "." if stage.bought else f", and adds {amount(stage.added_cost, 6)}."
    lines.append(f"holding_cost = {_number(stage.holding_cost)}  # {origin}")
    time = _number(stage.lead_time)
    if stage.deviation:
        time = f"{{ mean = {time}, standard_deviation = {_number(stage.deviation)} }}"
    days = f"{amount(stage.days.days)} {'working ' * stage.days.working}day"
    lines.append(f"lead_time = {time}  # It takes {days}{'s' * (stage.days.days != 1)}.")
    if stage.batch:
        lines.append(f"batch = {_number(stage.batch)}")
    if not stage.bought:
        lines.append(f"# capacity = ?  # The most that can be started in a {period}.")
    return lines


def _comment(sentence: str, bullet: str = "") -> str:
    return textwrap.fill(
        plain(sentence),
        _WIDTH,
        initial_indent=f"# {bullet}",
        subsequent_indent="# " + " " * len(bullet),
        break_on_hyphens=False,
    )


def _string(text: str) -> str:
    """Write a TOML string: JSON's escapes serve, with more for what an editor would not show."""
    written = json.dumps(text, ensure_ascii=False)
    return "".join(char if plain(char) == char else f"\\u{ord(char):04x}" for char in written)


def _number(value: float) -> str:
    return f"{value:.10g}"
