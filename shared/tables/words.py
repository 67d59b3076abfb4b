"""Compare words whatever their case and accents, and know those for totals, periods and months."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

# From the longest unit to the shortest. A "period" is one whose length only its numbers tell.
TIME_WORDS = {
    "year": """year yr yyyy jahr année an año ano anno jaar år vuosi rok év yıl год рік 年 年份 년
        年度 연도 fy gj gjahr geschäftsjahr wirtschaftsjahr exercice ejercicio exercício esercizio
        boekjaar räkenskapsår regnskabsår tilikausi""",
    "quarter": """quarter qtr quartal trimestre trim kwartaal kvartal kwartał квартал кв 季度 四半期
        분기 qrtl kwrt neljännes čtvrtletí negyedév çeyrek""",
    "month": """month mon mm monat mois mes mese maand månad måned kuukausi miesiąc měsíc hónap ay
        месяц місяць 月 月份 월""",
    "period": "period periode periodo perioden okres období dönem период poper 期 期間 期间",
    "week": """week wk ww cw woche kw kalenderwoche semaine sem semana settimana sett vecka uge uke
        viikko vko tydzień tydz týden hét hafta неделя нед тиждень 周 週 주 주차""",
    "day": "day dd tag jour día giorno dag päivä dzień den gün день 日 일",
}
TOTAL_WORDS = """total totals subtotal sum average mean count summe gesamt gesamtsumme
    gesamtergebnis ergebnis zwischensumme insgesamt mittelwert totaux somme moyenne totale totales
    suma soma totaal summa totalt yhteensä razem celkem összesen toplam итого итог всего разом
    σύνολο 合计 总计 小计 合計 総計 小計 합계 총합계 소계
    eindtotaal subtotaal subtotale totalsumma 集計 汇总"""
_STAMP_WORDS = """printed exported generated created updated extracted run stand erstellt gedruckt
    imprimé impreso"""
_LANGUAGES = """en de de_AT fr es pt it nl sv da nb fi pl cs sk hu ro hr sl tr el ru uk bg et lv lt
    ca id ar he th hi"""


def folded(text: str) -> str:
    """Drop letter case, accents and stray spaces."""
    letters = unicodedata.normalize("NFKD", text).casefold().replace("ı", "i")
    return " ".join("".join(char for char in letters if not unicodedata.combining(char)).split())


@lru_cache(maxsize=1 << 14)
def words_of(text: str) -> frozenset[str]:
    """Split a text into folded words, also where it is written likeThis."""
    return frozenset(
        re.findall(r"[^\W\d_]+|[$€£¥%#]", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", text)))
    )


@cache
def vocabulary(*lists: str) -> frozenset[str]:
    """Return the folded words of some lists."""
    return frozenset(folded(" ".join(lists)).split())


def is_remark(text: str) -> bool:
    """Whether a text that holds a date is a subtotal's label or a report's time stamp."""
    return bool(words_of(text) & vocabulary(TOTAL_WORDS, _STAMP_WORDS))


def is_total(text: str, *, alone: bool = False) -> bool:
    """Whether a label speaks of a total; with `alone`, of nothing else."""
    words, totals = words_of(text), vocabulary(TOTAL_WORDS)
    return bool(words & totals) and not (alone and words - totals - {"grand", "sub", "general"})


def is_month(word: str) -> bool:
    """Whether a folded word names a month in some language, as the Unicode CLDR has it."""
    return len(word) >= 3 and any(word in _months(code) for code in _LANGUAGES.split())


def month_numbers(words: Iterable[str]) -> dict[str, int]:
    """Return the months of the one language that knows most of a column's folded words.

    Languages disagree: "listopad" is November in Polish and October in Croatian.
    """
    wanted = set(words)
    if wanted <= _months("en").keys():
        return _months("en")
    return max(map(_months, _LANGUAGES.split()), key=lambda months: len(wanted & months.keys()))


@cache
def _months(language: str) -> dict[str, int]:
    from babel.dates import get_month_names

    names = {
        (folded(name).strip(".").removeprefix("de "), number)
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }
    if language == "de":
        names.add(("mrz", 3))  # Windows writes it so.
    starts = {(name[:size], number) for name, number in names for size in (3, 4)}
    sure = {
        (start, number)
        for start, number in starts
        if not any(start == other and number != month for other, month in starts)
    }
    return dict(sure) | dict(names)
