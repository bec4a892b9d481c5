"""Watching the joints: scoring their records, and what operators ask of the fleet."""
