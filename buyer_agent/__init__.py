"""The buyer's side: adjustment costs and bounds stay here."""
