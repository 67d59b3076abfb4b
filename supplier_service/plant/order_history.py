"""Add a file of past orders to a case, in the period of its plant and terms."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MIN_MEAN_DEMAND, MIN_PERIODS_IN_TERMS
from shared.report.numbers import amount
from shared.terminal import tell
from supplier_service.plant.case import Case

if TYPE_CHECKING:
    from shared.history.choices import Choices

_SUSPICIOUS_RATIO = 2


def with_history(case: Case, path: Path | None, choices: "Choices") -> Case:
    """Read `--history`, if it is given, and say on standard error what was read."""
    if path is None:
        if choices.options:
            raise InputError(f"{choices.options[0]}: applies to a history; give --history FILE.")
        return case

    from shared.history.reader import read_in_period

    if case.period and choices.period not in {None, case.period}:
        raise InputError(
            f"--period: is {choices.period}, but the plant and terms count by the {case.period}; "
            "leave it out."
        )
    reading = read_in_period(path, choices, case.period)
    mean, slot = float(reading.amounts.mean()), reading.period or "slot"
    if len(reading.amounts) < MIN_PERIODS_IN_TERMS:
        raise InputError(
            f"{path}: is too short to test a promise on; "
            f"give at least {MIN_PERIODS_IN_TERMS} {slot}s of orders."
        )
    if mean < MIN_MEAN_DEMAND:
        raise InputError(f"{path}: shows no orders at all; give another --column.")
    for note in reading.notes:
        tell(note)
    if (case.terms.smoothing or 1) < 1:
        tell(f"{path} is taken as the orders that came, and the terms' smoothing is not applied.")
    try:
        case.plant.check_load(MarkovProcess.constant(mean))
    except UnmeetableTermsError as error:
        raise UnmeetableTermsError(f"{path} overloads {case.plant_file}, {error}") from None
    warnings = [*case.warnings, *reading.warnings]
    if not 1 / _SUSPICIOUS_RATIO < mean / case.terms.demand.mean < _SUSPICIOUS_RATIO:
        warnings.append(
            f"{path} averages {amount(mean)} a {slot}, but the terms "
            f"{amount(case.terms.demand.mean)}; check its product, units and period."
        )
    return replace(case, history=reading, warnings=tuple(warnings))
