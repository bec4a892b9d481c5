"""What the models are fitted to: inspections, their pairs, and the design matrix."""
