"""The HTTP service: routes, keys, limits, logs and metrics."""
