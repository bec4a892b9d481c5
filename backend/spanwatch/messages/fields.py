"""The type of a pydantic field that holds a message, which validation would turn into plain text."""

from pydantic import SkipValidation

Worded = SkipValidation[str]
