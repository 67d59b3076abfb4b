"""The supplier's side: capacities and holding costs stay here."""
