"""The supplier over HTTP. No other package of the buyer speaks it."""
