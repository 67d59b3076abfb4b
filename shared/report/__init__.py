"""What both sides' reports are made of. `page` imports Jinja2; the rest is light."""
