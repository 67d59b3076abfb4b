"""The one vocabulary of all tables, and the splitting of a header into its words.

Each word stands for one or more concepts, in the languages and systems that planners most often
use. To teach a new header, add its words to `_VOCABULARY`.
"""

import re
import unicodedata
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

# In a list, "+code" stands for all the words of the concept "code".
_VOCABULARY = {
    **TIME_WORDS,
    # What is counted.
    "product": """product products item sku article part material produkt artikel produit artículo
        producto produto artigo prodotto articolo vara tuote towar ürün товар продукт артикул
        номенклатура 产品 商品 製品 品番 품목 제품""",
    "material": "matnr itm teil 品目 物料 部品 상품 varenummer",
    "item": """+product +material items parts good goods teile sach objekt pièce pieza parte peça
        część деталь 件 项 品""",
    "barcode": "ean upc gtin",
    "listing": "maktx arktx asin mpn barcode variant unique 品名",
    "parent": """parent assembly assy asm father header finished fg tmpl template top higher
        baugruppe übergeordnet übergeordnete übergeordneter übergeordnetes ober kopf eltern vater
        erzeugnis père composé ensemble assemblage padre conjunto ensamble pai assieme ouder hoofd
        samenstelling moder nadrzędny родитель сборка изделие 父 母 親 next nha immediate""",
    "child": """component components comp child ingredient input raw sub komponente bestandteil
        unter kind idnrk composant composants enfant fils componente componentes hijo filho figlio
        insumo onderdeel komponent składnik компонент 子 member zutat""",
    "stage": "stage stages étape etapa fase",
    "line": "line lines zeile ligne línea riga regel",
    "bom": """bom bill stückliste nomenclature distinta stuklijst recipe formula rezept rezeptur
        recette receta ricetta""",
    # Keys and labels.
    "code": """id ids no nr num number nbr code ref reference key pn # nº nummer numéro référence
        número código codice numer kod код номер 编码 编号 代码 番 番号 コード""",
    "id": "+code n cod",
    "document": "zip postcode plz phone invoice index doc 订单号",
    "name": """name description desc descr title text display bezeichnung benennung beschreibung
        kurztext maktx nom désignation libellé nombre descripción nome descrição descrizione naam
        omschrijving namn benämning nazwa наименование 名称 名 品名""",
    "buyer": """buyer customer client account kunde auftraggeber cliente клиент klant klient kunnr
        得意先 客户""",
    "channel": """+buyer store shop line row pos position po vendor supplier
        warehouse plant lieferant verkaufsbeleg werk region
        country location branch site channel filiale lager magasin tienda negozio
        werks vkorg vtweg lgort vbeln sloc party 店舗 org organization
        organisation office district territory rep person salesperson""",
    "group": """group category class type family dept department status division segment
        document gruppe kategorie groupe famille catégorie grupo categoría familia gruppo groep
        grupa grupp группа категория matkl spart bwart auart 分類 类别 bwa bewegungsart wgr""",
    "level": """level lvl lev depth indent stufe ebene niveau nivel livello nivå poziom уровень
        层级 レベル""",
    "outline": "outline wbs position pos find seq sequence hierarchy gliederung posición repère",
    "status": """status state active lifecycle aktiv actif statut activo estado ativo attivo stato
        situação situación état stan""",
    "obsolete": "obsolete inactive expired discontinued deleted archived inaktiv gelöscht",
    "phantom": "phantom dummy fantôme fantasma fantoom",
    "type": """type structure category typ art tipo soort rodzaj direction movement bewegung
        belegart""",
    "alternative": """alt alternate alternates alternative alternatives alternativ substitute
        substitutes substitution subst ausweich alternatif alternativo sustituto sostituto alpgr
        ersatz substitut""",
    "primary": "primary preferred main principal haupt bevorzugt",
    "rank": """rank ranking priority prio preference rang rangfolge priorität priorité prioridad
        alprf""",
    "chance": "+probable usage einsatz share percent %",
    "probable": "probability wahrscheinlichkeit ewahr",
    "instead": "for to of für pour para",
    "measure": "uom um uofm measure",
    "grouping": "group grp set gruppe groupe grupo gruppo groep",
    "fitted": """fit fitted populate populated population place placed mount mounted install
        installed stuff stuffed load loaded assemble assembled include included bestückt bestücken
        bestückung monté montado montato stuffing mounting montage montaje""",
    "not": "not no non dont don un nicht sin",
    "unfitted": """dnp dni dnf dnm dnl dns nofit nopop noload unfitted unpopulated unmounted omit
        omitted exclude excluded unbestückt""",
    "optional": "optional option optionnel opcional opzionale wahlweise",
    "variant": "variant variants variante config configuration basis fixed fixe",
    "remark": "note notes comment comments remark remarks bemerkung hinweis remarque",
    "output": "byproduct byproducts coproduct coproducts nebenprodukt kuppelprodukt subproducto",
    "mpn": "mpn",
    "maker": "manufacturer mfr mfg hersteller",
    "designator": "designator designators refdes des references",
    "dimension": """length width height thickness diameter weight mass volume area länge breite höhe
        dicke gewicht masse longueur poids""",
    "version": "version alternative alt revision rev stlal",
    # What a row's status or type says of it.
    "unplaced": """draft drafts quotation quotations quote quotes quoted estimate estimates offer
        proforma unconfirmed abandoned entwurf angebot brouillon devis borrador presupuesto
        cotización oferta rascunho orçamento cotação bozza preventivo offerta offerte concept utkast
        offert szkic черновик 見積 草稿 报价 rfq opportunity rahmenvertrag anfrage""",
    "moved": """transfer transfers transferred adjustment umlagerung umbuchung transfert traslado
        traspaso transferencia trasferimento overboeking перемещение 调拨 adjust adjmt adjustments
        inventur korrektur ajuste ajustement rettifica przesunięcie intercompany""",
    "trial": "test",
    "cancelled": """cancelled canceled cancel cancellation void voided rejected declined deleted
        storno storniert abgesagt abgelehnt annulé annulée cancelado cancelada anulado anulada
        annullato geannuleerd anulowane отменен 取消 キャンセル rejection deletion abgebrochen
        absage löschkennzeichen annulation annulled cancelación anulación anulowany annullata
        makulerad""",
    "reason": "reason grund motif motivo indicator kennzeichen for",
    "credit": "return returns credit refund rma retoure gutschrift retour avoir devolución возврат",
    "sent_back": "returned refunded",
    "approved": "confirmed approved posted bestätigt confirmé confirmado confermato",
    "placed": """+approved order orders ordered sale sales sold invoice invoiced billed paid shipped
        shipment delivered delivery dispatched fulfilled unfulfilled complete completed done closed
        open released processing picked packed backorder backordered booked accepted received
        receipt issue active ok auftrag rechnung verkauf geliefert versandt offen abgeschlossen
        erledigt lieferung commande facture facturé livré livrée vente pedido factura venta
        entregado enviado ordine fattura consegnato factuur geleverd unshipped servido facturado
        faturado faktura zamówienie verkooporder bestellung""",
    "inward": """in inbound receipt receipts purchase purchases zugang eingang wareneingang einkauf
        entrée achat entrada compra carico acquisto inkoop""",
    "issued": "out outbound issue issues abgang ausgang warenausgang sortie salida saída scarico",
    "outward": """sale sales invoice verkauf rechnung vente facture venta venda vendita verkoop
        +issued""",
    "unsent": """open unshipped unfulfilled pending awaiting backorder backordered offen ouvert
        pendiente aperto""",
    "of_documents": """stock internal inventory warehouse customer purchase memo note sent out in to
        by partially partial partly fully de goods bon fulfillment fulfilment shipping cliente
        client""",
    "of_flags": "is flag at on date datum am order line y n internal",
    "payment": "payment pay tender zahlung paiement pago pagamento bank wire",
    "stockout": """stockout stockouts oos lost unmet soldout ausverkauft fehlmenge rupture agotado
        quiebre esaurito 欠品 缺货""",
    "closed": """closed complete completed done finished erledigt abgeschlossen clôturé cerrado
        chiuso""",
    "of_closed": "fully goods order all in full",
    "blocked": """blocked quarantine quarantined damaged expired hold held rejected defective scrap
        scrapped restricted unusable nonconforming gesperrt sperrlager sperrbestand quarantäne
        bloqué quarantaine bloqueado cuarentena bloccato geblokkeerd mrb defect""",
    "nettable": "nettable usable sellable saleable salable pickable",
    "expiry": """expiry expires expiration exp bbd mhd verfall verfallsdatum péremption caducidad
        scadenza""",
    "quality": "quality qc condition",
    # Stock, and where it is.
    "place": """warehouse warehouses whs whse wh location locations loc bin site plant store storage
        depot branch facility subinventory lager lagerort lagerplatz werk lgort werks entrepôt
        emplacement dépôt almacén ubicación bodega armazém magazzino magazijn locatie склад 仓库
        倉庫""",
    "serial": "serial",
    "held": """balance bal closing ending end physical inventoried actuel aktuell aktueller counted
        count actual unrestricted use usable ist labst frei verwendbar saldo físico réel huidige
        attuale atual""",
    "awaited": """incoming inbound transit intransit expected awaited wip unterwegs zulauf zugang
        erwartet attendu tránsito entrante""",
    "backorder": "backorder backorders backordered backlog owed rückstand reliquat arretrato",
    "reserved": """reserved committed commited allocated outgoing reserviert réservé reservado
        riservato gereserveerd impegnato réservée""",
    "snapshot": "snapshot as asof report stichtag",
    # Orders, and what became of them.
    "sale": "sale sales",
    "po": "po pos auftrag auftrags bestellung bestellungen so",
    "ordered": """ordered bestellt bestellmenge commandé commandée pedida ordinata besteld kwmeng
        purchased""",
    "entered": "created placed entry entered doc document beleg erfassung erdat audat booked",
    "shipped": """ship shipped shipping shipment dispatch dispatched despatch despatched fulfilled
        sent gi issue versand versandt warenausgang wadat lfimg expédition expédié expédiée envío
        enviado enviada expedición spedizione spedito verzend verzonden отгрузки 发货 出荷""",
    "arrived": """received receipt receiving rcvd recd arrived arrival delivered gr grn wareneingang
        eingang erhalten geliefert gelieferte réception reçu reçue livré livrée recepción recibido
        recibida entregado entregada ricevuto ricevimento consegnato ontvangst ontvangen 收货
        入荷""",
    "arrive": "receive deliver come",
    "outstanding": """open outstanding remaining balance pending due offen offene rest restante
        pendiente residua openstaand""",
    "all": "all alle tous toutes todos todas tutti tutte wszystkie все overall 全体 全部",
    "of_totals": "grand sub general item lots",
    # Quantities.
    "qty": """quantity quantities qty qte qnty menge anzahl stückzahl miktarı mngko quantité
        cantidad cant quantidade qtd qtde quantità qtà aantal hoeveelheid antal antall määrä ilość
        množství počet mennyiség miktar adet cantitate kpl количество кол кількість ποσότητα 数量
        用量 員数 個数 수량""",
    "demand": """+qty units pieces pcs stück stk unités unidades demand bestellmenge bedarf
        nachfrage demande demanda domanda спрос 销量 需求量 需要 受注数 販売数 出荷数 kwmeng lfimg
        fkimg""",
    "sales": "sales sold orders ordered output production absatz ventes ventas vendas vendite",
    "actual": """actual actuals ist réel réalisé real realizado consuntivo werkelijk факт 実績
        实际""",
    "value": """+sales order amount value total sum volume shipped wert summe gesamt valeur valor
        valore totale verkoop sprzedaż продажи сумма net gross netto brutto wartość waarde rate pu
        weight gewicht poids peso subtotal shipping""",
    "amount": "amount usage count",
    "returns": "returns returned refunds retouren retoure retours devoluciones возвраты 退货 返品",
    "inventory": """inventory bestand lagerbestand existencias estoque giacenza voorraad остаток
        库存 在庫 esistenza""",
    "stored": "+inventory stock stok lager",
    "stock": "+stored hand oh soh qoh",
    "available": "available availability avail free verfügbar disponible disponibile",
    "stock_level": "stock level opening closing in safety +available",
    "order": """order orders ordered oo wip progress transit incoming pipeline bestellt bestell
        unterwegs commande commandé pedido ordine ordinato besteld 在途 commandée""",
    "not_demand": """+inventory +stockout
        balance forecast budget percent pct % temperature temp rating
        promo promotion holiday flag cumulative ytd kumuliert cumul acumulado fcst target prognose
        prévision прогноз previsión pronóstico previsão plan planned prévu previsto previsione
        prognoza presupuesto 予測 予算 预测""",
    "total": """total totals subtotal sum average mean count summe gesamt gesamtsumme
        gesamtergebnis ergebnis zwischensumme insgesamt mittelwert totaux somme moyenne totale
        totales suma soma totaal summa totalt yhteensä razem celkem összesen toplam итого итог всего
        разом σύνολο 合计 总计 小计 合計 総計 小計 합계 총합계 소계 eindtotaal subtotaal subtotale
        totalsumma 集計 汇总""",
    "extended": "total extended ext cumulative rolled gesamt totale",
    "base": "base basic output produced makes basis bmeng",
    # A "batch" in a bill is the lot that its quantities make; a "lot" in buying is a multiple.
    "lot": "batch charge ansatz",
    "multiple": """multiple multiples rounding increment pack lot los losgröße rundungswert
        bestellmenge multiplo lote lotto""",
    "one_unit": """unit uom um uofm measure mengeneinheit einheit me bme meins unité unidad unità
        eenheid""",
    "pack": """case pack packung box carton pallet vpe gebinde verpackung colisage caja cases
        cartons boxes pallets conditionnement""",
    "size": "size größe taille tamaño",
    "scrap": """scrap waste wastage loss shrinkage attrition ausschuss ausschuß ausch verschnitt
        schwund rebut perte merma desperdicio perda refugo scarto uitval брак 损耗""",
    "yield": "yield ausbeute rendement rendimiento rendimento resa",
    "percent": "percent percentage pct prozent",
    "rate": "rate factor percent percentage pct % quote faktor prozent satz taux tasa taxa 率",
    "unit": """unit units uom um uofm measure mengeneinheit einheit me bme kme meins vrkme unité
        unitaire mesure unidad medida unitario unidade unità misura eenheid enhet jednostka 单位
        単位""",
    # Money.
    "cost": """cost costs valuation kosten stprs coût revient coste costo custo kostprijs kost
        kostnad koszt себестоимость стоимость 成本 原価""",
    "price": """price prices preis verpr prix precio preço prezzo prijs pris cena fiyat hinta preț
        egységár цена 单价 単価 价格 価格 단가""",
    "holding": "holding carrying storage lagerhaltung lager possession stockage almacenamiento",
    "interest": "interest capital zins",
    "list_price": "msrp",
    "untaxed": "ht excl ex vat tax netto",
    "price_unit": "preiseinheit peinh",
    "standard": "standard std full estándar padrão herstell 标准 標準",
    "currency": "currency währung devise moneda moeda valuta",
    "symbol": "usd eur gbp chf $ € £ ¥",
    "cents": "cents pence ct",
    "money": """+cost +price +list_price +symbol revenue turnover profit margin discount tax taxes
        vat freight umsatz betrag rabatt mwst montant remise tva importe descuento importo bedrag
        tutar выручка 金额 金額 금액 cogs netwr netpr dmbtr erlös affaires ingresos receita
        fatturato omzet omsättning przychód belopp beløb ciro 销售额 売上高 매출액""",
    # Dates.
    "date": """date dates datetime timestamp datum fecha dato päivämäärä pvm tarih дата ημερομηνία
        日期 日付 年月日 年月 날짜 일자 日時 erdat audat budat bldat fkdat wadat vdatu edatu
        spmon""",
    "dated": "+date data",
    "maybe_date": "data time ds created at on",
    "clock": "weekday dow dayofweek hour minute wochentag stunde uhrzeit heure hora",
    "fiscal": """fiscal fiscale financial fy gj gjahr geschäftsjahr wirtschaftsjahr exercice
        ejercicio exercício esercizio boekjaar räkenskapsår regnskabsår tilikausi obrotowy 年度
        财年""",
    "later": "due paid fulfilled cancelled updated modified changed expiration expiry fällig",
    "stamp": """printed exported generated created updated extracted run stand erstellt gedruckt
        imprimé impreso""",
    "valid": """valid validity effective effectivity eff gültig gültigkeit valide validité válido
        vigencia validade validità geldig""",
    "start": "start starting from begin since ab von beginn datuv début desde inicio inizio vanaf",
    "end": """end ending until thru through till out expiry expires expiration disable bis ende
        datub fin jusqu hasta fim fine tot""",
    # Lengths of time.
    "lead": """lead lt delay delivery replenishment liefer durchlauf wiederbeschaffung vorlauf wbz
        délai livraison plazo entrega prazo consegna lever doorloop ledtid dostawy срок поставки
        提前期 交期 リードタイム deliv""",
    "time": "time times duration zeit dauer frist temps durée tiempo tempo tempi tijd czas",
    "make": """make manufacture manufacturing manuf prod mfg production produce build fertigung
        eigenfertigung produktion dzeit fabrication fabricación produção produzione productie""",
    "buy": """buy purchase purchasing purch procurement vendor supplier seller einkauf ek einstand
        beschaffung plifz achat approvisionnement compra acquisto inkoop fournisseur fornitore
        proveedor lieferant""",
    "days": """day days daily d tag tage tagen jour jours j día días giorni gg dagen dagar dni дней
        天 日""",
    "weeks": """week weeks weekly wk wks w woche wochen semaine semaines semana semanas settimane
        weken""",
    "months": "month months monthly monat monate mois mes meses mesi maanden",
    "hours": "hour hours hr hrs h stunden heures horas ore uren",
    "work": "work working business wd arbeit werk ouvrés ouvrables hábiles laborables úteis",
    "yearly": "annual annually yearly annum jährlich annuel anual annuo",
    "slot": "slot slots periods",
    "transit": "transit transport freight tránsito transporte trasporto",
    "deviation": "deviation dev sd stdev stddev sigma abweichung écart desviación",
    # Words that only join or qualify others.
    "per": "per pro je par por",
    "to": "to",
    "on": "on open offene",
    "still": "still be yet",
    "limit": "min minimum max maximum reorder safety target opening cover",
    "not_actual": "value planned plan required req needed average avg mean default",
    "usable": """+available +primary ok good released approved normal own owned active new
        unrestricted use usable stock in on hand frei verwendbar""",
    "used": "used",
    "within": "in on where",
    "of": "de du del di",
    "of_products": "line lines order stock service template default internal",
    "of_keys": "sales sold ship bill to order movement entry source",
    "of_demand": """order total line lines item items product uom sum of net base unit in each
        auftrags commandée pedida ordinata out""",
    "no_compound": "monday today weekend network",
    # These give a compound its meaning, even if its first part is not known.
    "ending": """price cost preis betrag prijs bedrag quantity qty menge amount value total wert
        waarde number nummer umsatz gruppe groep grupp woche monat jahr datum mengeneinheit""",
    "of_dates": "cal calendar iso",
    "filler": """+of of the in on for is has a each ea pcs piece required req needed net calendar
        kalender planned plan average avg mean moving current internal default calculation flag
        value open explosion auflösung gleitender einzel stück stk der des im la le en do da el
        erforderlich""",
}
# Other words of one or two letters would be found by chance, as in "Dino".
_SHORT_PARTS = frozenset(
    ["id", "no", "nr", "to", "of", "on", "in", "is", "ek", "me", "um", "lt", "sd", "fg", "pn"]
)
_LINKS = "", "s", "n", "en"  # As in "Auftrag-s-menge".
_PHRASES = {
    r"\bq\.(?=t)": "q",
    r"\b([up])/([mn])\b": r"\1\2",
    r"\(items\)": " line",
    r"out[ _-]?of[ _-]?stock|(stock(ed)?|sold)[ _-]outs?\b": " stockout ",
    r"\b(by|co|pro|inter)[ -](product|forma|company)": r"\1\2",
    r"\bd['’]": "de ",
    r"(?<=[vc])['’]d\b": "d",
    r"\bsold[ -]to( party)?": "customer",
    r"\bdue[ -]in$|(pendiente de|por) recibir|te ontvangen|[aà] recevoir": "incoming",
    r"\bback[ -]order": "backorder",
    r"\bp\.a\.": "yearly",
    r"(/|\bper) ?1?k$": " per unit",
    r"^(qty|quantity)\.? ?/": "qty per ",
    r"^price unit$|^pe$|^(price|cost|preis)?[ _]?(per|pro|je)( series)?$": "peinh",
    r"\bact(\.|ual)? (gds|goods) (mvmnt|movement)": "actual shipped",
    r"^(virtual locations|partners|partner locations)/.*": "unusable",
    r"^ref(\.|erence)? only$": "unfitted",
    r"\b(2nd|second|dual) source": "alternative",
    r"\bblanket( purchase| sales)? order|request for quot\w+": "quotation",
    r"\breturn order": "return",
    r"\bcredit (card|sales?|hold|check)$": "sale",
}
_SO_FAR = re.compile(
    r"^(balance )?((carried|brought) (forward|fwd)|[bc]/f(wd)?)$|^(week|month|year).to.date$"
    r"|^(ubertrag|a reporter|riporto)$|suma y sigue|sub.total|sous.total"
)
_LONGEST_HEADER, _LONGEST_COMPOUND = 200, 40


def folded(text: str) -> str:
    """Drop letter case, accents and stray spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text).casefold().replace("ı", "i")
    return " ".join("".join(char for char in letters if not unicodedata.combining(char)).split())


@lru_cache(maxsize=1 << 14)
def words_of(text: str) -> frozenset[str]:
    """Split a text into folded words, also where it is written likeThis."""
    text = folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))
    return frozenset(re.findall(r"[^\W\d_]+|[$€£¥%#]", _SO_FAR.sub("subtotal", text)))


@cache
def vocabulary(concepts: str) -> frozenset[str]:
    """Return the folded words of some concepts, which spaces or bars part."""
    words = folded(" ".join(_VOCABULARY[name] for name in concepts.replace("|", " ").split()))
    return frozenset(
        word for one in words.split() for word in (vocabulary(one[1:]) if one[0] == "+" else [one])
    )


class Words(frozenset[str]):
    """A header's words, with its compounds split.

    >>> words = Words.of("Komponentenmenge (KME)")
    >>> sorted(words)
    ['kme', 'komponente', 'menge']
    >>> words.has("qty child|line"), words.only("qty child")
    (True, False)
    """

    @staticmethod
    @lru_cache(maxsize=4096)
    def of(header: str) -> "Words":
        """Split a header, also where words run together as in "DAYSTOMANUFACTURE"."""
        text = unicodedata.normalize("NFKC", header[:_LONGEST_HEADER])
        for short, full in _PHRASES.items():
            text = re.sub(short, full, text, flags=re.IGNORECASE)
        return Words(
            word
            for run in re.findall(r"[^\s\d_!-\"&-/:-@]+", text)
            for word in _spelled(folded(run))
            or [part for piece in words_of(run) for part in _spelled(piece) or _ended(piece)]
        )

    @property
    def any_known(self) -> bool:
        """Whether the vocabulary has any of the words."""
        return bool(self & _known())

    def has(self, concepts: str) -> bool:
        """Whether there is a word for each of some concepts. A bar parts alternatives."""
        return all(self & vocabulary(concept) for concept in concepts.split())

    def only(self, concepts: str) -> bool:
        """Whether every word is of one of some concepts."""
        return self <= vocabulary(concepts)

    def without(self, concepts: str) -> "Words":
        """Return the words that are of none of some concepts."""
        return Words(self - vocabulary(concepts))


@cache
def _known() -> frozenset[str]:
    return vocabulary(" ".join(_VOCABULARY))


def _is_unspaced(word: str) -> bool:
    """Chinese, Japanese and Korean have short words, and no spaces."""
    return word >= "\u1100"


@lru_cache(maxsize=1 << 14)
def _spelled(word: str) -> tuple[str, ...]:
    """Return the fewest known words that spell a folded word, or none."""
    if word in _known():
        return (word,)

    def joins(part: str) -> bool:
        return part in _known() and (len(part) > 2 or part in _SHORT_PARTS or _is_unspaced(part))

    spellings = [
        (word[:cut], *rest)
        for cut in range(len(word) - 1 if len(word) <= _LONGEST_COMPOUND else 0, 0, -1)
        if joins(word[:cut])
        for link in _LINKS
        if word.startswith(link, cut) and (not link or cut > 3)
        if (rest := _spelled(word[cut + len(link) :])) and joins(rest[0])
    ]
    return min(spellings, key=len, default=())


def _ended(word: str) -> tuple[str, ...]:
    """Split a telling last part off a word, as "umsatz" off "Jahresumsatz"."""
    first, endings = (1, _known()) if _is_unspaced(word) else (3, vocabulary("ending"))
    cuts = (cut for cut in range(first, len(word) - 1) if word[cut:] in endings)
    return next(((word[:cut], word[cut:]) for cut in cuts), (word,))


def is_remark(text: str) -> bool:
    """Whether a text that holds a date is a subtotal's label or a report's time stamp."""
    return bool(words_of(text) & vocabulary("total stamp"))


def is_total(text: str, *, alone: bool = False) -> bool:
    """Whether a label speaks of a total; with `alone`, of nothing else."""
    words, totals = words_of(text), vocabulary("total")
    return bool(words & totals) and not (alone and words - totals - {"grand", "sub", "general"})
