"""One module or folder a model."""
