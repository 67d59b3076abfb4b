"""Every error that the programs raise on purpose.

SupplyContractsError            exit status 1
├── InputError                  exit status 2: a file, an option or a request is wrong
│   └── UnmeetableTermsError    the plant cannot keep such a promise
│       └── TooLooseError       the supplier will not make so loose a promise
└── ServiceError                exit status 1: the supplier, the ledger or the cluster failed
    └── QuestionLimitError      the supplier answers no new questions today
"""

from typing import Self


class SupplyContractsError(Exception):
    """A failure that says where, what, and what to do, and keeps them apart until it is printed.

    >>> error = InputError("row 2 sums to 0.95", place='stage "motor"', remedy="make it 1")
    >>> print(error.within("plant.toml"))
    plant.toml, stage "motor": row 2 sums to 0.95; make it 1.

    A cause that stands alone is a whole sentence, and is printed as it is.
    """

    exit_status = 1

    def __init__(self, cause: str = "", *, place: object = "", remedy: str = "") -> None:
        super().__init__(cause)
        self.place, self.cause, self.remedy, self.outcome = str(place), cause, remedy, ""

    def __str__(self) -> str:
        said = self.cause
        if self.place or self.remedy:
            said = "; ".join(part.removesuffix(".") for part in (said, self.remedy) if part) + "."
        return " ".join(filter(None, [self.place and f"{self.place}:", said, self.outcome]))

    def within(self, place: object) -> Self:
        """Return the same error, with an outer place such as its file before its own."""
        return self._with(place=", ".join(filter(None, [str(place), self.place])))

    def advising(self, remedy: str) -> Self:
        """Return the same error with another remedy, for a caller that knows a better one."""
        return self._with(remedy=remedy)

    def adding(self, outcome: str) -> Self:
        """Return the same error, followed by a sentence on how it leaves things."""
        return self._with(outcome=outcome)

    def _with(self, **fields: str) -> Self:
        other = type(self).__new__(type(self), *self.args)  # A subclass may take other arguments.
        vars(other).update(vars(self), **fields)
        return other


class InputError(SupplyContractsError):
    """A file, an option or a request is wrong."""

    exit_status = 2


class UnmeetableTermsError(InputError):
    """The plant cannot meet the terms.

    On the supplier's side the message names a stage and its load, so it must never be sent
    to a buyer.
    """


class TooLooseError(UnmeetableTermsError):
    """The promise is looser than any that the supplier will price or sign."""


class ServiceError(SupplyContractsError):
    """Something that the command relies on is unreachable or has refused."""


class QuestionLimitError(ServiceError):
    """The day's questions about a product are spent. Those already asked can be asked again."""
