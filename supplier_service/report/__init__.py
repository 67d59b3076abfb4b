"""What the supplier reads: plans and simulations as tables, JSON, CSV and a page."""
