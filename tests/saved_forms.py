"""Save one history in a random mix of the forms that people use."""

import csv
import io
from datetime import date, datetime, time, timedelta

import openpyxl
import xlwt

# Each language has its headers, its word for a total, its months and its code page.
LANGUAGES = {
    "en": ("Order date|Quantity|Order no|Customer|Unit price|Year|Month", "Total",
           "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "cp1252"),
    "de": ("Datum|Stückzahl|Auftragsnummer|Kunde|Preis|Jahr|Monat", "Summe",
           "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
           "cp1252"),
    "fr": ("Date|Quantité|Numéro|Client|Prix|Année|Mois", "Total général",
           "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.", "cp1252"),
    "pl": ("Data|Ilość|Numer|Klient|Cena|Rok|Miesiąc", "Razem",
           "sty lut mar kwi maj cze lip sie wrz paź lis gru", "cp1250"),
    "ru": ("Дата|Количество|Номер|Клиент|Цена|Год|Месяц", "Итого",
           "янв фев мар апр май июн июл авг сен окт ноя дек", "cp1251"),
    "sw": ("Tarehe|Idadi|Agizo|Mteja|Bei|Mwaka|Mwezi", "Jumla",
           "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "cp1252"),
}  # fmt: skip
DAY_FORMS = [
    "{d:%Y-%m-%d}", "{d:%Y/%m/%d}", "{d:%Y%m%d}", "{d:%d/%m/%Y}", "{d:%d.%m.%Y}", "{d:%d.%m.%y}",
    "{d:%m/%d/%Y}", "{d.month}/{d.day}/{d:%y}", "{d.day} {m} {d.year}", "{m} {d.day}, {d.year}",
    "{d:%d}-{m}-{d:%y}", "serial",
]  # fmt: skip
MONTH_FORMS = ["{d:%Y-%m}", "{m} {d.year}", "{m}-{d:%y}", "{d:%m/%Y}", "parts", "named parts"]


def save(history, folder, random):
    """Save a dict of amounts by date.

    Return the path, the options that describe its form, and those that a reader may ask for.
    """
    names, total, months, code_page = LANGUAGES[random.choice(list(LANGUAGES))]
    container = random.choice(["csv", "csv", "csv", "xlsx", "xls"])
    typed = container != "csv" and random.random() < 0.7
    separator = random.choice(",;\t")
    mark = random.choice(".,")
    group = random.choice(["", "", " ", "\xa0", "," if mark == "." else "."])
    monthly = all(day.day == 1 for day in history)
    form = random.choice(DAY_FORMS + MONTH_FORMS * 2 * monthly)
    clock = random.choice(["", " %H:%M", " %I:%M:%S %p"]) if form in DAY_FORMS[3:-1] else ""
    negative = random.choice(["-{}", "({})", "{}-"])
    decimals = random.choice(["", ".2f"])
    extras = random.sample([2, 3, 4], random.randint(0, 3))

    def number(value):
        if typed and random.random() < 0.9:
            return value
        text = format(abs(value), "," + (decimals or ".12g"))
        text = text.translate(str.maketrans({",": group, ".": mark}))
        return negative.format(text) if value < 0 else text

    def when(day):
        moment = datetime.combine(day, time(random.randrange(24), random.randrange(60)))
        month = months.split()[day.month - 1]
        if "parts" in form:
            return {5: day.year, 6: month if "named" in form else day.month}
        if form == "serial":
            return {0: (day - date(1899, 12, 30)).days}
        return {0: moment if typed else form.format(d=day, m=month) + moment.strftime(clock)}

    rows = [
        when(day)
        | {1: number(quantity), 2: 700_001 + count, 4: number(random.choice([1.25, 19.9]))}
        | {3: random.choice(["Acme; Ltd", 'The "Best" Shop', "Smith, J.", "Total"])}
        for count, (day, quantity) in enumerate(_order_lines(history, random))
    ]
    keys = [*when(min(history)), 1, *extras]
    if random.random() < 0.3:
        random.shuffle(keys)
    random.choice([random.shuffle, list.reverse, len])(rows)
    table = [[row[key] for key in keys] for row in rows]
    if random.random() < 0.4:
        label = {keys[0]: total} | {1: number(round(sum(history.values()), 2))}
        table.append([label.get(key, "") for key in keys])
    headed = random.random() < 0.8
    if headed:
        case = random.choice([str.upper, str.lower, str])
        table.insert(0, [case(names.split("|")[key]) for key in keys])
    table = _decorated(table, random)
    margin = random.choice([0, 0, 1, 2])
    table = [[""] * margin + row + [""] * margin for row in table]

    path = folder / f"history.{container}"
    if container == "csv":
        _save_text(path, table, separator, code_page, random)
    else:
        (_save_xlsx if container == "xlsx" else _save_xls)(path, table)
    places = [str(margin + keys.index(key) + 1) for key in when(min(history))]
    truth = {
        "column": str(margin + keys.index(1) + 1),
        "date_column": ",".join(places),
        "decimal": "point" if mark == "." else "comma",
        "date_order": "mdy" if form.startswith(("{d:%m/", "{d.month")) else "dmy",
    }
    unnamed = not headed or names == LANGUAGES["sw"][0]  # The reader knows no Swahili.
    ambiguous = {
        "column": unnamed and bool({2, 4} & set(extras)),
        "decimal": group in {",", "."} and all(amount % 1 == 0 for amount in history.values()),
    }
    return path, truth, {option for option, applies in ambiguous.items() if applies}


def _order_lines(history, random):
    split = random.random() < 0.5
    for day, amount in history.items():
        if not split:
            yield day, amount
        elif amount:
            part = random.choice([0, 1, -2, round(amount / 3, 2)])
            yield from ((day, round(q, 2)) for q in (part, amount - part) if q)


def _decorated(table, random):
    for _ in range(random.choice([0, 0, 3])):
        table.insert(random.randrange(len(table)), [])
    titles = [[], [["Orders, 2021 to 2024"], []], [["Report"], ["Printed", "2024-05-06"], []]]
    notes = [[], [[], ["Source: warehouse 7; provisional"]]]
    pad = random.choice(["{}", "{}", " {} "])
    rows = random.choice(titles) + table + random.choice(notes)
    return [[pad.format(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def _save_text(path, table, separator, code_page, random):
    text = io.StringIO()
    end = random.choice(["\n", "\r\n", "\r"])
    if random.random() < 0.2:
        text.write(f"sep={separator}{end}")
    quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(table)
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", code_page])
    path.write_bytes(text.getvalue().encode(encoding))


def _save_xlsx(path, table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(path)


def _save_xls(path, table):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = book.add_sheet("Orders")
    for at, row in enumerate(table):
        for place, cell in enumerate(row):
            sheet.write(at, place, cell, *([dated] if isinstance(cell, datetime) else []))
    book.save(path)


def random_history(random):
    """Return amounts by day, week or month: small or large, whole or not, and often zero."""
    period = random.choice(["day", "day", "week", "month"])
    start = date(2021, 1, 1) + timedelta(random.randrange(700))
    days = [
        date(start.year + (start.month + n) // 12, (start.month + n) % 12 + 1, 1)
        if period == "month"
        else start + timedelta(n * (7 if period == "week" else 1))
        for n in range(random.randint(30, 60))
    ]
    scale, digits = random.choice([9, 400, 3000, 90_000]), random.choice([0, 0, 2])
    return {
        day: round(random.uniform(1, scale), digits)
        * (day in (days[0], days[-1]) or random.random() < 0.85)
        for day in days
    }
