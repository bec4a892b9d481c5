"""What a request may carry and what an answer looks like, whichever area serves it."""
