"""Deck panels whose deterioration spreads to their neighbours."""
