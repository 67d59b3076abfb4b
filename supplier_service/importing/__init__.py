"""From a bill of materials and a table of parts to a plant file; `importing` runs the steps.

`links` and `lines` read the bill, `parts` joins the costs and times, `product` picks one
product's parts, `stages` converts their figures, and `plant_text` writes them.
"""
