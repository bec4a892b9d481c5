"""Ending the access that a restored backup has made valid again."""

from spanwatch.store import Store
from spanwatch.store.web_tables import api_tokens, sessions, users


def end_access(store: Store, *, tokens: bool, accounts: bool) -> None:
    """Browser sessions end with either. Accounts are disabled, the last admin's too, and not removed."""
    with store.write() as connection:
        if tokens or accounts:
            connection.execute(sessions.delete())
        if tokens:
            connection.execute(api_tokens.delete())
        if accounts:
            connection.execute(users.update().values(disabled=True))
