"""Rates that differ between routes, and between the joints within a route."""
