"""What the readers, the models and the store say, as pages and reports say it: in English or Japanese."""

from spanwatch.phrases.catalogue import say
from spanwatch.phrases.wording import Wording

__all__ = ["Wording", "say"]
