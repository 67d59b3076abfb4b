"""What `import` shows: the plant that it wrote, and how the tables were read."""

from typing import Any

from shared.terminal import print_json, say, tell
from supplier_service.actions.import_plant import Imported


def show(imported: Imported, *, as_json: bool) -> None:
    """Print the result, and then its warnings on standard error."""
    stages = imported.stages
    if as_json:
        print_json(document(imported))
    else:
        bought, shared = sum(s.bought for s in stages), sum(len(s.feeds) > 1 for s in stages)
        say(
            f'Wrote {imported.plant} for "{stages[0].name}": {len(stages)} stages, {bought} of '
            f"them bought in and {shared} used in several places.",
            *imported.reading,
        )
        for title, lines in (("Assumed:", imported.assumptions), ("To add:", imported.to_add)):
            say("", title, *(f"- {line}" for line in lines))
    for warning in imported.warnings:
        tell(f"Warning: {warning}")


def document(imported: Imported) -> dict[str, Any]:
    """Return what `--json` prints."""
    sentences = "reading", "assumptions", "to_add", "warnings"
    return {
        "plant": str(imported.plant),
        "product": imported.stages[0].name,
        "period": imported.period,
        "stages": [{"name": stage.name, "cost": stage.cost} for stage in imported.stages],
    } | {field: getattr(imported, field) for field in sentences}
