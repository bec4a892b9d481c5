import pytest
from argon2 import PasswordHasher

from spanwatch.accounts import passwords


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    """A real hash takes a fifth of a second. A test that needs one sets this parameter to False."""
    monkeypatch.setattr(passwords, "_hasher", PasswordHasher(time_cost=1, memory_cost=64, parallelism=1))
