"""Bills of materials and stock tables → the plant's model.

`roles` names the columns, `structure` and `bill` read the lines, `parts` joins the costs and times
and picks one product, and `stages` converts the figures and writes them.
"""
