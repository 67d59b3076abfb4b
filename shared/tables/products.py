"""Read a buyer's table of products: what each costs to hold, its transit time and its pack."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from shared.errors import InputError
from shared.periods import IN_A_YEAR, Period
from shared.tables.finding import read_sheet
from shared.tables.headers import Rules
from shared.tables.names import Names
from shared.tables.numbers import conversion, is_piece, is_unit, unit_in
from shared.tables.reading_log import ReadingLog, listed, quoted
from shared.tables.sheet import Sheet, Source
from shared.tables.words import Words

_FACTS = "holding_cost", "price", "holding_rate", "transit_time", "pack_size"
PRODUCT_ROLES = "product", *_FACTS, "price_unit", "time_unit"

_PER = "per unit item symbol currency cents days weeks months quarter year yearly period slot"
_EACH = "per unit symbol currency item untaxed cents"
_TIME = "lead time days weeks months hours work period slot standard buy shipped"


def _guess(header: str) -> str | None:
    """Tell "Bottles per case", and a cost or a price "per kg"."""
    words = Words.of(header)
    if len(words) == 3 and words.has("per pack") and not words.has("money|dimension|holding"):
        return "pack_size"
    unit = unit_in(header, per=True)
    role = unit and _RULES.role(re.sub(rf"(?i)\b{unit}\b", "unit", header))
    return role if role in ("price", "holding_cost") else None


_RULES: Rules = Rules((
    ("product", "item|barcode|listing", "id item stock"),
    ("product", "stock id", ""),
    ("name", "name", "item"),
    ("holding_rate", "holding rate", f"{_PER} cost stock"),
    ("holding_cost", "holding", f"{_PER} cost stock"),
    ("holding_rate", "rate", "per year yearly months interest"),
    ("price_unit", "price_unit", ""),
    ("price", "cost", f"price standard buy {_EACH}"),
    ("price", "price standard|buy", f"standard buy {_EACH}"),
    ("price", "price", _EACH),
    ("price", "price|cost pack", f"price standard buy {_EACH}"),
    ("unit", "one_unit", "base stock"),
    ("time_unit", "lead|time|transit unit", "lead time transit"),
    ("transit_time", "transit", _TIME),
    ("transit_time", "shipped time|days|weeks", _TIME),
    ("transit_time", "lead", _TIME),
    ("pack_size", "multiple", "qty size order buy standard pack per unit demand item"),
    ("pack_size", "pack", "qty size order buy standard per unit demand item"),
), _guess)  # fmt: skip
_IN_A_YEAR = {"year|yearly": 1, "quarter": 4, "months": 12, "weeks": 52.18, "days": 365.25}
_HIGHEST_RATE = 2


@dataclass(frozen=True)
class ProductFacts:
    """What the table gives of one product."""

    holding_cost: float | None = None
    """Of one unit for one slot; from the price and the rate, if it is not given itself."""
    price: float | None = None
    holding_rate: float | None = None
    """A share of the price, for a year."""
    transit_time: float | None = None
    """In slots."""
    pack_size: float | None = None
    period: Period | None = None

    def cost_at(self, rate: float | None) -> float | None:
        """Return the holding cost of a slot, at a yearly `rate` where the table gives none.

        >>> ProductFacts(price=48, period="month").cost_at(0.25)
        1.0
        """
        rate = self.holding_rate or rate
        if self.holding_cost is not None or not (self.price and rate):
            return self.holding_cost
        if self.period is None:
            cause = "A yearly rate needs the length of a slot, which the history does not show"
            raise InputError(cause, remedy="give --period")
        return self.price * rate / IN_A_YEAR[self.period]


@dataclass(frozen=True)
class ProductTable:
    """The facts of each product that was asked for."""

    facts: Mapping[str, ProductFacts | InputError]
    notes: list[str]
    warnings: list[str]

    def of(self, name: str) -> ProductFacts:
        """Return a product's facts, or raise the error that its row has."""
        if isinstance(found := self.facts[name], InputError):
            raise found
        return found


def read_products(source: Source, names: Iterable[str], period: Period | None) -> ProductTable:
    """Read the facts of some products, for slots of one period."""
    sheet, log, wanted = read_sheet(source, _RULES, _FACTS), ReadingLog(), list(names)
    if not [column for role in _FACTS if (column := sheet.column(role))]:
        raise sheet.lacks("holding_cost", "a holding cost, a price, a transit time or a pack size")
    known = Names(wanted)
    rows = known.places(sheet.texts_of(sheet.key_column(("product", "name"), known)))
    facts: dict[str, ProductFacts | InputError] = {}
    for name in wanted:
        try:
            found = {_facts(sheet, i, period, log): sheet.rows[i] for i in rows.get(name, [])}
            if len(found) > 1:
                first, second, *_ = found.values()
                cause = f"{quoted(name)} has other figures here than in row {first}"
                raise sheet.table.error(second, cause, "keep one")
            facts[name] = next(iter(found), ProductFacts())
        except InputError as error:
            facts[name] = error
    if missing := [quoted(name) for name in wanted if name not in rows]:
        log.warn(f"{sheet.table.where} has no row for {listed(missing)}.")
    return ProductTable(facts, sheet.reading() + log.notes, log.warnings)


def _facts(sheet: Sheet, index: int, period: Period | None, log: ReadingLog) -> ProductFacts:
    price, rate, cost = (
        _money(sheet, "price", index, log),
        _rate(sheet, "holding_rate", index, log),
        None,
    )
    given = sheet.measure("holding_cost", index)
    if given and given.unit == "%":
        rate = _rate(sheet, "holding_cost", index, log)
    elif given:
        cost = _money(sheet, "holding_cost", index, log)
        if times := _times_a_year(sheet, "holding_cost", given.unit):
            if period is None:
                cause = "is for a length of time, but the history does not show that of a slot"
                raise sheet.refusal("holding_cost", index, cause, "give --period")
            cost = cost and cost * times / IN_A_YEAR[period]
        else:
            log.note(f"{sheet.column('holding_cost')} is taken to be for one {period or 'period'}.")
    pack = sheet.measure("pack_size", index)
    if pack and not (is_piece(pack.unit) or Words.of(pack.unit).only("per pack demand")):
        raise sheet.refusal("pack_size", index, "has a unit", "give it in the history's units")
    transit, size = _transit(sheet, index, period, log), sheet.amount("pack_size", index) or None
    facts = ProductFacts(cost, price, rate, transit, size, period)
    return ProductFacts(facts.cost_at(None), price, rate, transit, size, period)


def _money(sheet: Sheet, role: str, index: int, log: ReadingLog) -> float | None:
    """Return a price or a cost for one unit, where it is given for a hundred, a case or a tonne."""
    amount, given, column = (
        sheet.amount(role, index),
        sheet.measure(role, index),
        sheet.column(role),
    )
    if not (amount and given and column):
        return amount
    if re.match(r"(?i)(c|ct|cents?|p|pence|¢)\b", given.unit):
        raise sheet.refusal(role, index, "has a suffix that is no currency", "write it out")
    per = sheet.texts("price_unit")[index] * (role == "price")
    if Words.of(f"{column.header} {given.unit} {per}").has("pack"):
        if not (size := sheet.amount("pack_size", index)):
            raise sheet.refusal(role, index, "is for a pack of unknown size", "give a pack size")
        return amount / size
    if per and not is_unit(per):
        amount /= sheet.amount("price_unit", index) or 1
    unit = unit_in(f"{given.unit} {column.header} per {per}", per=True)
    own = sheet.texts("unit")[index] if unit else ""
    if unit and (factor := conversion(own, unit)):
        return amount * factor
    if unit:
        log.warn(f"{column} is for one {unit}, which was taken to be what demand is counted in.")
    return amount


def _times_a_year(sheet: Sheet, role: str, unit: str) -> float | None:
    """Return how often a year a figure falls due, if its cell or its heading says."""
    for words in map(Words.of, (unit, str(sheet.column(role)))):
        for concept, times in _IN_A_YEAR.items():
            if words.has(concept):
                return IN_A_YEAR["workday"] if words.has("work days") else times
    return None


def _rate(sheet: Sheet, role: str, index: int, log: ReadingLog) -> float | None:
    """Read 25%, 25 or 0.25 as a yearly share. A column's largest number tells which it writes."""
    if not (given := sheet.measure(role, index)):
        return None
    times, column = _times_a_year(sheet, role, "") or 1, sheet.column(role)
    percent = given.unit == "%" or sheet.largest(role) * times > 1
    rate = given.value * times / (100 if percent else 1)
    if not 0 < rate <= _HIGHEST_RATE or given.unit not in {"", "%"}:
        raise sheet.refusal(role, index, "is no yearly rate", "for 25% a year, write 25%")
    log.note(f"{column} is read as a {'percentage' if percent else 'share'} of the price.")
    return rate


def _transit(sheet: Sheet, index: int, period: Period | None, log: ReadingLog) -> float | None:
    column, time = sheet.column("transit_time"), sheet.duration("transit_time", index)
    if not (column and time):
        return None
    if Words.of(column.header).has("lead") and "transit_time" not in sheet.source.columns:
        log.warn(
            f"{column} was taken as the time from the supplier's shelf to yours; if it counts "
            f"making too, give {sheet.advice('transit_time')}."
        )
    if not time.has_unit:
        log.note(f"{column} is taken to be in {period or 'period'}s.")
        return time.days
    if period is None:
        cause = "is a length of time, but the history does not show that of a slot"
        raise sheet.refusal("transit_time", index, cause, "give --period")
    return time.slots(period)
