"""Sentences that keep their values until an edge words them, and the gettext catalogues that it uses."""
