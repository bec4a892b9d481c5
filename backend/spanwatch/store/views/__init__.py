"""The queries behind lists and charts. They only read."""
