"""One reader of histories, for both sides.

    grid → one long table → each row's period → the rows that count → an amount for each period

Each form is decided from a whole column. What the file does not settle raises an `InputError`
that names the option which does, and all that was decided or left out goes into the reading log.
"""
