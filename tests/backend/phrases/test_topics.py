from itertools import chain

import pytest

from spanwatch.phrases.catalogue import phrases
from spanwatch.phrases.topics import OPENINGS, is_about


@pytest.mark.parametrize("opening", list(chain(*OPENINGS.values())))
def test_a_topic_follows_the_rewording_of_its_sentences(opening):
    assert sum(original.startswith(opening) for original in phrases()) == 1


def test_a_name_cannot_pass_for_a_warning():
    warning = "The fit did not converge, so do not rely on it. Try fewer covariates or states."
    assert is_about(warning, "unreliable") and not is_about(warning, "unpaid_alert")
    assert not is_about(f"1 listed repairs name no ranked asset: {warning}.", "unreliable")
