"""Write imported stages as a plant file, with comments that say where each figure came from."""

import json
import textwrap

from shared.periods import Period
from shared.report.numbers import amount
from shared.terminal import plain
from supplier_service.importing.stages import ImportedStage

_WIDTH = 100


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
    if stage.deviation and stage.lead_time:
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
