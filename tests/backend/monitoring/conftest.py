from tests.support.backend import database_url, store  # noqa: F401
