"""What a heading in a bill of materials, a table of parts or a stock table says of its column.

A heading is split into known words, also where they run together as in "DAYSTOMANUFACTURE" or
"Komponentenmenge". Each word stands for a concept, and a rule turns the concepts into a role.
To teach a new heading, add its words to `_WORDS`.
"""

import re
from functools import cache, lru_cache
from typing import Literal

from shared.tables.words import folded

Role = Literal[
    "parent", "parent_name", "part", "item", "name", "level", "outline", "version",
    "quantity", "total_quantity", "parent_quantity", "base_quantity", "lot", "unit",
    "scrap", "yield", "valid_from", "valid_to", "status", "obsolete", "phantom", "type",
    "cost", "price_unit", "currency", "lead_time", "make_time", "buy_time", "time_deviation",
    "time_unit", "batch", "stage", "on_hand", "on_order",
]  # fmt: skip

_WORDS = {
    "parent": """parent assembly assy asm father header finished fg tmpl template top higher
        baugruppe übergeordnet übergeordnete übergeordneter übergeordnetes ober kopf eltern vater
        erzeugnis père composé ensemble assemblage padre conjunto ensamble pai assieme ouder hoofd
        samenstelling moder nadrzędny родитель сборка изделие 父 母 親""",
    "child": """component components comp child ingredient input raw sub komponente bestandteil
        unter kind idnrk composant composants enfant fils componente componentes hijo filho figlio
        insumo onderdeel komponent składnik компонент 子""",
    "line": "line lines zeile ligne línea riga regel",
    "item": """item items part parts product products material sku article good goods matnr
        itm artikel teil teile produkt sach objekt pièce produit artículo producto pieza
        parte produto peça articolo prodotto towar część артикул деталь номенклатура
        件 项 物料 产品 品目 部品 品""",
    "id": """id ids no nr num number code ref reference key pn # n nº nummer numéro référence código
        codice cod kod код номер 编码 编号 代码 番 番号 コード""",
    "name": """name description desc descr title text display bezeichnung benennung beschreibung
        kurztext maktx nom désignation libellé nombre descripción nome descrição descrizione naam
        omschrijving namn benämning nazwa наименование 名称 名""",
    "level": """level lvl lev depth indent stufe ebene niveau nivel livello nivå poziom уровень
        层级 レベル""",
    "outline": "outline wbs position pos find seq sequence hierarchy gliederung posición repère",
    "qty": """quantity quantities qty qte qnty menge anzahl stückzahl mngko
        quantité cantidad cant quantidade qtd qtde quantità qtà aantal hoeveelheid antal ilość
        количество кол 数量 用量 員数""",
    "amount": "amount usage count",
    "used": "used",
    "per": "per pro je par por",
    "base": "base basic output produced makes basis bmeng",
    # A "batch" in a bill is the lot that its quantities make; a "lot" in buying is a multiple.
    "lot": "batch charge ansatz",
    "multiple": """multiple multiples rounding increment pack lot los losgröße rundungswert
        bestellmenge multiplo lote lotto""",
    "size": "size größe taille tamaño",
    "total": "total extended ext cumulative rolled gesamt totale",
    "scrap": """scrap waste wastage loss shrinkage attrition ausschuss ausschuß ausch verschnitt
        schwund rebut perte merma desperdicio perda refugo scarto uitval брак 损耗""",
    "yield": "yield ausbeute rendement rendimiento rendimento resa",
    "rate": "rate factor percent percentage pct % quote faktor prozent satz taux tasa taxa 率",
    "valid": """valid validity effective effectivity eff gültig gültigkeit valide validité válido
        vigencia validade validità geldig""",
    "start": "start starting from begin since ab von beginn datuv début desde inicio inizio vanaf",
    "end": """end ending until thru through till out expiry expires expiration disable bis ende
        datub fin jusqu hasta fim fine tot""",
    "to": "to",
    "date": "date datum fecha data",
    "status": "status state active lifecycle aktiv actif statut activo estado ativo attivo stato",
    "obsolete": "obsolete inactive expired discontinued deleted archived inaktiv gelöscht",
    "phantom": "phantom dummy fantôme fantasma fantoom",
    "type": "type structure category typ art tipo",
    "bom": "bom bill stückliste nomenclature distinta stuklijst",
    "version": "version alternative alt revision rev stlal",
    "unit": """unit units uom um uofm measure mengeneinheit einheit me bme kme meins unité unitaire
        mesure unidad medida unitario unidade unità misura eenheid enhet jednostka 单位 単位""",
    "cost": """cost costs valuation kosten stprs coût revient coste costo custo kostprijs kost
        kostnad koszt себестоимость стоимость 成本 原価""",
    "price": "price preis verpr prix precio preço prezzo prijs pris cena цена 单价 単価 价格",
    "price_unit": "preiseinheit peinh",
    "standard": "standard std full estándar padrão herstell 标准 標準",
    "currency": "currency währung devise moneda moeda valuta",
    "money": "usd eur gbp chf $ € £ ¥",
    "lead": """lead lt delay delivery replenishment liefer durchlauf wiederbeschaffung vorlauf wbz
        délai livraison plazo entrega prazo consegna lever doorloop ledtid dostawy срок поставки
        提前期 交期 リードタイム""",
    "time": "time times duration zeit dauer frist temps durée tiempo tempo tempi tijd czas",
    "make": """make manufacture manufacturing manuf mfg production produce build fertigung
        eigenfertigung produktion dzeit fabrication fabricación produção produzione productie""",
    "buy": """buy purchase purchasing purch procurement vendor supplier seller einkauf ek einstand
        beschaffung plifz achat approvisionnement compra acquisto inkoop""",
    "day": "day days d tag tage tagen jour jours j día días giorni gg dagen dagar dni дней 天 日",
    "week": "week weeks wk wks w woche wochen semaine semaines semana semanas settimane weken",
    "month": "month months monat monate mois mes meses mesi maanden",
    "hour": "hour hours hr hrs h stunden heures horas ore uren",
    "work": "work working business wd arbeit werk ouvrés ouvrables hábiles laborables úteis",
    "deviation": "deviation dev sd stdev stddev sigma abweichung écart desviación",
    "stage": "stage stages étape etapa fase",
    "stock": """stock inventory hand oh bestand lager lagerbestand existencias estoque giacenza
        voorraad остаток 库存 在庫""",
    "order": """order orders ordered oo wip progress transit incoming pipeline bestellt bestell
        unterwegs commande commandé pedido ordine ordinato besteld 在途""",
    "": """of the in on for is has a each ea pcs piece required req needed net calendar kalender
        planned plan average avg mean moving current internal default calculation flag value open
        explosion auflösung gleitender einzel stück stk der des im de du la le en del di do da el
        erforderlich""",
}

# The first rule that fits gives the role, and an earlier rule outranks a later one. A rule names
# the concepts that a heading must have, with | between alternatives, and then those that it may.
_OF_A_PART = "item child line bom"
_TIME = f"lead time day week month hour work to standard {_OF_A_PART}"
_MONEY = f"unit per money currency standard buy make rate {_OF_A_PART}"
_RULES: tuple[tuple[Role, str, str], ...] = (
    ("parent_name", "parent name", "item bom"),
    ("parent", "parent id", "item bom level"),
    ("parent", "parent", "item bom"),
    ("parent", "end|base item", "id"),
    ("parent", "used", ""),
    ("name", "name child|line", _OF_A_PART),
    ("name", "name", "item"),
    ("part", "child id", _OF_A_PART),
    ("part", "child", _OF_A_PART),
    ("part", "line item", "id bom"),
    ("item", "item id", ""),
    ("item", "item", ""),
    ("item", "stock id", "item"),
    ("item", "id", ""),
    ("parent", "make bom id", ""),
    ("level", "level", "bom type id item"),
    ("outline", "outline", "id item bom"),
    ("version", "bom version", "id"),
    ("price_unit", "price_unit", ""),
    ("price_unit", "price|cost qty|base", "unit per"),
    ("total_quantity", "qty total", f"id {_OF_A_PART}"),
    ("quantity", "qty child|line", f"id per parent unit lot {_OF_A_PART}"),
    ("quantity", "qty per", f"parent unit lot {_OF_A_PART}"),
    ("parent_quantity", "parent qty|size", "item base lot bom"),
    ("base_quantity", "base qty", "item bom"),
    ("base_quantity", "make|yield qty", "item bom to"),
    ("lot", "lot", "qty size standard item bom"),
    ("batch", "multiple", "qty size order buy standard"),
    ("quantity", "qty", "item bom used"),
    ("quantity", "qty unit", ""),
    ("quantity", "amount", "per parent unit child used"),
    ("quantity", "unit per parent", ""),
    ("scrap", "scrap", f"rate id {_OF_A_PART}"),
    ("yield", "yield", f"rate {_OF_A_PART}"),
    ("valid_to", "end|to|obsolete valid|date", f"end to valid date {_OF_A_PART}"),
    ("valid_to", "end", ""),
    ("valid_from", "start", f"valid date {_OF_A_PART}"),
    ("valid_from", "valid date", ""),
    ("obsolete", "obsolete", _OF_A_PART),
    ("status", "status", _OF_A_PART),
    ("phantom", "phantom", f"parent {_OF_A_PART}"),
    ("type", "type", f"parent buy {_OF_A_PART}"),
    ("time_deviation", "deviation lead|time", f"{_TIME} type buy"),
    ("time_unit", "lead|time unit", "lead time"),
    ("make_time", "make|parent lead|time|day|week", f"{_TIME} make"),
    ("buy_time", "buy lead|time|day|week", f"{_TIME} id"),
    ("lead_time", "lead", _TIME),
    ("lead_time", "time|day|week", "time day week work"),
    ("cost", "cost standard", _MONEY),
    ("cost", "cost", f"price {_MONEY}"),
    ("cost", "price standard|buy", _MONEY),
    ("cost", "price", _MONEY),
    ("cost", "rate line", ""),
    ("currency", "currency", "id"),
    ("unit", "unit child|line", f"id {_OF_A_PART}"),
    ("unit", "unit", "id base stock item bom"),
    ("stage", "stage", "name id"),
    ("on_order", "order", "qty unit buy stock total"),
    ("on_hand", "stock", "qty unit total"),
)
# Where no rule fits a heading that has unknown words, one of these concepts may still tell.
_HINTS: dict[str, Role] = {"qty": "quantity", "cost": "cost", "price": "cost", "lead": "lead_time"}
_NO_HINT = re.compile(
    "sale|sell|list|retail|verkauf|vent|offset|safety|securi|cent(er|re)|stelle|min|max|setup"
    "|labo|overhead|freight|holding|carrying|method|customer|added"
)
_CONCEPTS = {word: concept for concept, words in _WORDS.items() for word in folded(words).split()}
_LINKS = ("s", "n", "en")
_LONGEST_HEADING = 80
UNKNOWN = "?"


@lru_cache(maxsize=4096)
def concepts(heading: str) -> frozenset[str]:
    """Return the concepts of a heading's words, with `UNKNOWN` for any other word."""
    text = folded(heading[:_LONGEST_HEADING]).replace("(items)", " line")
    text = re.sub(r"\b([up])/([mn])\b", r"\1\2", text)
    text = re.sub(r"^(qty|quantity)\.? ?/", "qty per ", text)
    words = re.findall(r"[^\W\d_]+|[$€£¥%#]", text)
    return frozenset(concept for word in words for concept in _split(word) or [UNKNOWN]) - {""}


@cache
def _split(word: str) -> tuple[str, ...]:
    """Return the concepts of the fewest known words that spell a word, or none."""
    if word in _CONCEPTS:
        return (_CONCEPTS[word],)
    spellings = [
        (_CONCEPTS[word[:cut]], *rest)
        for cut in range(len(word) - 1, word.isascii(), -1)
        if word[:cut] in _CONCEPTS
        for link in ("", *_LINKS)
        if word.startswith(link, cut) and len(word) - cut - len(link) > word.isascii()
        if (rest := _split(word[cut + len(link) :]))
    ]
    return min(spellings, key=len, default=())


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[Role, int] | None:
    """Return a heading's role and its rank; the lowest rank is the surest."""
    found = concepts(heading)
    if folded(heading) == "price unit":  # But a unit price is a cost.
        return "price_unit", 0
    for rank, (role, needs, allowed) in enumerate(_RULES):
        if all(found & set(need.split("|")) for need in needs.split()) and found <= set(
            f"{needs} {allowed}".replace("|", " ").split()
        ):
            return role, rank
    hinted = {role for concept, role in _HINTS.items() if concept in found}
    others = found & {"total", "date", "stock", "order", "scrap", "deviation", "id", "type"}
    if UNKNOWN in found and len(hinted) == 1 and not (others or _NO_HINT.search(folded(heading))):
        return hinted.pop(), len(_RULES)
    return None
