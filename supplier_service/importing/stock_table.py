"""Count each stage's stock, for one plant or for all of them, from a stock report."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from shared.errors import InputError
from shared.tables.item_rows import Item
from shared.tables.reading_log import quoted, rows_named
from shared.tables.sheet import Source
from shared.tables.stock import StockReport, read_stock
from supplier_service.plant.model import Plant


@dataclass(frozen=True)
class StockCounts:
    """For each stage, in the plant's order and in the units of its own part."""

    on_hand: tuple[float, ...]
    """Less unmet demand, at the final stage."""
    on_order: tuple[float, ...]
    """Started or ordered, and not yet in stock."""
    pools: tuple[Hashable, ...] = field(default=(), compare=False)
    """Equal for stages, of any plant, that were counted from the same rows and so must share."""


@dataclass(frozen=True)
class PlantStocks:
    """The counts of several lines, and how they were read."""

    report: StockReport
    items: Mapping[str, list[Item]]
    notes: list[str]
    warnings: list[str]

    def of(self, line: str) -> StockCounts:
        """Return a line's counts, or raise the error that its rows have."""
        stocks = [self.report.of(item) for item in self.items[line]]
        for item, stock in zip(self.items[line], stocks, strict=True):
            if stock.on_hand < 0 and not item.is_product:
                raise InputError(
                    f"the stock of {quoted(item.name)} is negative, but only the final stage has "
                    "unmet demand",
                    place=f"{self.report.where}, {rows_named(stock.rows)}",
                    remedy="count it again",
                )
        on_hand, on_order, rows = zip(
            *((s.on_hand, s.on_order, s.rows) for s in stocks), strict=True
        )
        return StockCounts(on_hand, on_order, rows)


def read_plant_stocks(
    source: Source, plants: Mapping[str, Plant], open_orders: Source | None = None
) -> PlantStocks:
    """Read the stocks of plants that are named by their product, or as "buyer: product"."""
    items = {}
    for line, plant in plants.items():
        buyer, _, product = line.rpartition(": ")
        items[line] = [Item(stage.name, product, buyer, not stage.feeds) for stage in plant.stages]
    report = read_stock(source, (item for own in items.values() for item in own), open_orders)
    return PlantStocks(report, items, report.notes, report.warnings)
