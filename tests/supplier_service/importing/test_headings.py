import pytest

from shared.tables.headers import meaning
from supplier_service.importing.roles import RULES

ROLES = {
    "parent": "Parent Item|ProductAssemblyID|product_tmpl_id|Baugruppe|Artículo padre|Finished Good"
    "|Production BOM No.|Parent Part Number|父件编码|Übergeordneter Artikel|Used In",
    "part": "Component|ComponentID|bom_line_ids/product_id|Item Code (Items)|Komponentennummer"
    "|Composant|Child Part No.|子件编码|Raw Material|IDNRK",
    "item": "Part Number|SKU|Artikelnummer|No.|Internal Reference|Référence|P/N|Stock Code",
    "name": "Description|Objektkurztext|Bezeichnung|Désignation|Item Name",
    "level": "BOMLevel|Stufe|Niveau|Lvl|Explosion level|Auflösungsstufe",
    "quantity": "QTY.|PerAssemblyQty|Qty per|Quantity per|Komponentenmenge|Quantité|Qty/Assy|Qté"
    "|Comp. Qty (CUn)|Qty (Items)|Qty required|Cantidad|Unit QTY|Menge (KME)|Quantity per parent",
    "total_quantity": "Total Qty|Extended quantity|Gesamtmenge",
    "base_quantity": "Base quantity|Basismenge|Output qty",
    "lot": "Batch size|Batch qty",
    "scrap": "Scrap %|Komponentenausschuss|Scrap factor|Taux de rebut|Merma (%)",
    "valid_from": "StartDate|Valid from|Gültig ab|Effective date|Starting Date|Date de début",
    "valid_to": "EndDate|Valid to|Gültig bis|Expiry date|Effective thru|Obsolete date",
    "unit": "UoM|UnitMeasureCode|Unit of Measure|Mengeneinheit|U/M|Basismengeneinheit|Unité",
    "cost": "StandardCost|Unit cost (EUR)|standard_price|Stückkosten|Einkaufspreis|Prix unitaire"
    "|Valuation Rate|Cost per unit|Coût|Purchase price|Cost (SEK)|Unit Price (PLN)",
    "price_unit": "Price unit|Preiseinheit",
    "lead_time": "Lead time (days)|lead_time_days|Lieferzeit (Tage)|Délai (jours)|LT"
    "|Plazo de entrega|Planlieferzeit|Wiederbeschaffungszeit|Lead Time Calculation|Days"
    "|Lead time in weeks",
    "make_time": "DaysToManufacture|Eigenfertigungszeit|produce_delay|Manufacturing lead time",
    "buy_time": "seller_ids/delay|Purchase lead time|Vendor Lead Time",
    "time_deviation": "Lead time std dev|Lead time standard deviation",
    "batch": "Order multiple|Rundungswert|Lot size",
    "not_fitted": "DNP|Do not populate|Not fitted|Exclude from BOM|No load",
    "fitted": "Fitted|Populate|Bestückt",
    "alternative_group": "Alt Group|Alternative item group|Substitute group|AlternativGruppe",
    "alternative_rank": "Alt Group Rank|Priority",
    "alternative_share": "Usage probability",
    None: "ListPrice|Sales price|Total cost|Cost center|SafetyStockLevel|SizeUnitMeasureCode"
    "|Customer Lead Time|sale_delay|Lead-time offset|Min order qty|ModifiedDate|SellEndDate|Weight"
    "|BillOfMaterialsID|ProductModelID|MakeFlag|Cumulative lead time|Delivery date"
    "|Assembly time (min)|Mass (g)|On hand|On order|BOM usage|Added cost",
}


@pytest.mark.parametrize("spelling", [str, str.upper, str.lower])
def test_usual_headings_have_their_roles_in_any_letter_case(spelling):
    wanted = {heading: role for role, headings in ROLES.items() for heading in headings.split("|")}
    assert {h: RULES.role(spelling(h)) for h in wanted} == wanted


@pytest.mark.parametrize("heading", ["Miktar", "Qnty", "Määrä", "Množství", "用量", "MENGE"])
def test_a_quantity_is_one_in_every_table(heading):
    assert RULES.role(heading) == meaning(heading) == "quantity"
