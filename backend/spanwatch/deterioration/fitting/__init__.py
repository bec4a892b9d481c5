"""Maximum likelihood: transition probabilities, the climb, selection and validation."""
