"""What both sides' reports are made of.

`numbers` and `spreadsheet` are light; `page` imports Jinja2 and `charts` imports Matplotlib.
"""
