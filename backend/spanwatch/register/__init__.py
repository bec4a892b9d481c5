"""Keeping the register of routes, bridges and assets: one entry at a time, or from a spreadsheet."""
