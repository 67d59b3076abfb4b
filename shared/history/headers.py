"""What a header says about its column, in the languages and systems that planners most often use.

A header in another language is no obstacle: its column is then judged by content alone.
"""

import re
from functools import lru_cache

from shared.tables.cells import Kind
from shared.tables.column import Column
from shared.tables.words import TIME_WORDS, TOTAL_WORDS, folded, vocabulary, words_of

TIME_MEANINGS = frozenset({*TIME_WORDS, "date", "clock"})
KEYS = frozenset({"product", "channel", "identifier"})

# The first meaning that has one of a header's words is the header's meaning.
_WORDS = {
    "money": """price prices cost costs revenue turnover profit margin discount tax taxes vat
        freight usd eur gbp chf $ € £ ¥ preis einzelpreis stückpreis gesamtpreis umsatz betrag
        rabatt mwst prix montant remise tva precio importe descuento preço prezzo importo prijs
        bedrag pris cena fiyat tutar цена стоимость выручка 单价 价格 金额 単価 価格 金額 단가 금액
        msrp cogs netwr netpr dmbtr erlös affaires ingresos receita fatturato
        omzet omsättning przychód hinta preț egységár belopp beløb ciro 销售额
        売上高 매출액""",
    "returns": "returns returned refunds retouren retoure retours devoluciones возвраты 退货 返品",
    "other": """inventory onhand balance forecast budget percent pct % temperature temp rating
        promo promotion holiday flag cumulative ytd kumuliert cumul acumulado fcst target
        bestand lagerbestand prognose prévision остаток прогноз previsión pronóstico previsão
        plan planned prévu previsto previsione prognoza
        presupuesto 予測 予算 预测 在庫 库存""",
    "quantity": """quantity quantities qty qte units pieces pcs demand menge bestellmenge anzahl
        stück stückzahl stk bedarf nachfrage quantité demande unités cantidad unidades demanda
        quantidade qtd qtde quantità qtà domanda aantal hoeveelheid antal antall määrä ilość
        množství počet mennyiség miktar adet количество кол кількість спрос ποσότητα
        数量 销量 需求量 需要 受注数 수량 kwmeng lfimg fkimg 個数 販売数 出荷数
        cant cantitate kpl""",
    "date": """date dates datetime timestamp datum bestelldatum auftragsdatum lieferdatum
        belegdatum buchungsdatum fecha dato päivämäärä pvm tarih дата ημερομηνία
        日期 日付 年月日 年月 날짜 일자 日時 erdat audat budat bldat fkdat wadat vdatu
        edatu spmon""",
    "identifier": """id no nr num number # ref reference code zip postcode phone invoice index
        nummer auftragsnummer bestellnummer kundennummer belegnummer kundennr plz numéro número
        código codice numer номер код 编号 订单号 番号 key nbr doc コード 代码 编码""",
    "amount": """sales sold order orders ordered amount value total sum volume output production
        shipped absatz wert summe gesamt ventes valeur ventas valor vendas vendite valore totale
        verkoop sprzedaż продажи сумма net gross netto brutto wartość waarde rate pu weight gewicht
        poids peso subtotal shipping""",
    "clock": "weekday dow dayofweek hour minute wochentag stunde uhrzeit heure hora",
    **{unit: words for unit, words in TIME_WORDS.items() if unit != "period"},
}
# These have their meaning only where the header has no other words but those of `_NAMING`.
_WHOLE_HEADERS = {
    "product": """product products item sku article part material stockcode ean upc gtin produkt
        artikel artikelnummer artikelnr materialnummer produit producto artículo produto artigo
        prodotto articolo vara tuote towar ürün товар продукт артикул номенклатура
        产品 商品 製品 品番 품목 제품""",
    "channel": """customer client account store shop line row pos position po vendor supplier
        warehouse plant kunde auftraggeber lieferant verkaufsbeleg werk cliente клиент region
        country location branch site channel filiale lager magasin tienda negozio klant klient
        kunnr werks vkorg vtweg lgort vbeln posnr sloc party 店舗 得意先 客户 org organization
        organisation office district territory rep person salesperson""",
    "identifier": """group category class type family dept department status division segment
        document gruppe kategorie groupe famille catégorie grupo categoría familia gruppo groep
        grupa grupp группа категория matkl spart bwart auart 分類 类别 bwa bewegungsart wgr""",
}
_NAMING = "name description desc nom nombre nome naam bezeichnung de du del di 名 名称"
_MORE_PRODUCTS = "matnr maktx arktx asin mpn barcode variant unique 品目 品名 物料 상품 varenummer"
_AROUND_KEYS = "sales sold ship bill to order movement entry source"
_QUALIFIERS = "line lineitem lines order stock service title template default internal"
# The last part of a compound, such as "Auftragsmenge" or "unitprice", gives its meaning.
_ENDINGS = """price cost preis betrag prijs bedrag quantity qty menge amount value total wert waarde
    number nummer umsatz gruppe groep grupp woche monat jahr datum"""
_DEMAND = """sales sold orders ordered output production absatz ventes ventas vendas vendite actual
    actuals ist réel réalisé real realizado consuntivo werkelijk факт 実績 实际"""
_PLAIN = """order total line lines lineitem item items product uom sum of net base unit in each
    auftrags commandée pedida ordinata"""
_FISCAL = """fiscal fiscale financial fy gj gjahr geschäftsjahr wirtschaftsjahr exercice ejercicio
    exercício esercizio boekjaar räkenskapsår regnskabsår tilikausi obrotowy 年度 财年"""
_LATER_DATES = "due paid fulfilled cancelled updated modified changed expiration expiry fällig"


@lru_cache(maxsize=4096)
def meaning(header: str) -> str | None:
    """Return what a header says that its column holds: a key of the tables above."""
    words = _words(re.sub(r"(?i)\b(number|no\.?|#) of\b", "", header))
    if not re.search(r"\d", header):  # "Product 1" is a product, not a column of products.
        rest = words - vocabulary(_WORDS["identifier"], _NAMING)
        products = vocabulary(_WHOLE_HEADERS["product"], _MORE_PRODUCTS)
        known = products | vocabulary(_QUALIFIERS)
        if words == {"stock", "code"} or (rest & products and rest <= known):
            return "product"
        for name in ("channel", "identifier"):
            known = vocabulary(_WHOLE_HEADERS[name])
            if rest & known and rest <= vocabulary(*_WHOLE_HEADERS.values(), _AROUND_KEYS):
                return name
    if _is_another_measure(words):
        return "other"
    found = [name for name, known in _WORDS.items() if words & vocabulary(known)]
    if found[:1] == ["identifier"] and found[-1] in TIME_MEANINGS:  # As in "Week no".
        return found[-1]
    if words & vocabulary(TIME_WORDS["period"]) and found in ([], ["year"], ["identifier"]):
        return "period"
    if not found and words and words <= {"data", "time", "ds", "created", "at", "on"}:
        return "date"
    if found[:1] == ["year"]:  # As in "YearWeek".
        return found[-1] if len(found) < 3 else "date"
    return found[0] if found else None


def _words(header: str) -> frozenset[str]:
    words = words_of(re.sub(r"(?i)\bq\.(?=t)", "q", header))  # As in "Q.tà".
    return frozenset(part for word in words for part in _parts(word))


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    """Split a compound, such as "quantityordered", into the words that are known."""
    known = vocabulary(
        *_WORDS.values(), *_WHOLE_HEADERS.values(), *TIME_WORDS.values(), TOTAL_WORDS,
        _NAMING, _MORE_PRODUCTS, _QUALIFIERS, _DEMAND, _PLAIN, _FISCAL, "cal calendar iso",
    )  # fmt: skip
    if word in known or len(word) > 40:
        return (word,)
    spaced = word[0] < "\u1100"  # Chinese, Japanese and Korean have short words, and no spaces.
    for at in range(len(word) - 1, 2 * spaced, -1):
        if word[:at] in known and all(
            part in known and (len(part) > 3 or not spaced or part in {"id", "no", "nr", "key"})
            for part in _parts(word[at:])
        ):
            return word[:at], *_parts(word[at:])
    for at in range(1 + 2 * spaced, len(word) - 1):
        if word[at:] in (vocabulary(_ENDINGS) if spaced else known):
            return word[:at], word[at:]
    return (word,)


def _is_another_measure(words: frozenset[str]) -> bool:
    """Tell "Units in stock" and "Units per case" from demand, but not "Chicken stock"."""
    rest = words - vocabulary(_WORDS["quantity"])
    return (
        ("stock" in rest and rest <= vocabulary("stock level opening closing in safety available"))
        or ("per" in rest and bool(rest & {"case", "pack", "box", "carton", "pallet"}))
        or {"on", "hand"} <= rest
        or {"lead", "time"} <= rest
    )


def is_label(column: Column) -> bool:
    """Whether a column names things: by text that is no time, or by numbers under such a header."""
    worded = column.kind == Kind.TEXT and column.meaning not in TIME_MEANINGS
    return worded or column.meaning in KEYS


def is_plain_demand(header: str) -> bool:
    """Whether a header says demand and nothing else: "Qty ordered" does, "Scrap qty" does not."""
    words, demand = _words(header), vocabulary(_WORDS["quantity"], _DEMAND)
    return bool(words & demand) and words <= demand | vocabulary(_PLAIN)


def is_plain_product(header: str, *, numeric: bool) -> bool:
    """Whether a header such as "SKU" leaves no doubt that its labels should not be added up."""
    words = (words_of(header.lower()) if numeric else _words(header)) - {"stockcode"}
    rest = {word.removesuffix("id") or "id" for word in words}
    rest -= vocabulary(_WORDS["identifier"], _NAMING)
    return bool(rest) and rest <= vocabulary(_WHOLE_HEADERS["product"])


def is_fiscal(header: str) -> bool:
    """Whether a header speaks of a company's own year."""
    return bool(_words(header) & vocabulary(_FISCAL))


def is_price(header: str) -> bool:
    """Whether a header speaks of money for one unit."""
    return bool(re.search("pri[cxjs]|pre[icz]|cena|cost|msrp|цена|[单単]", folded(header)))


def is_later_date(header: str) -> bool:
    """Whether a header dates what befell an order after it was placed."""
    return bool(_words(header) & vocabulary(_LATER_DATES))
