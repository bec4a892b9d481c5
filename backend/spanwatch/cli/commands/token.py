"""Make, list and revoke tokens for the REST API."""

from typing import Annotated, Any

import typer

from spanwatch.accounts import Accounts, Role, Token
from spanwatch.accounts.credentials import MAX_LABEL_LENGTH, MAX_TOKEN_DAYS
from spanwatch.accounts.model import iso_time
from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, say, stderr
from spanwatch.cli.store_options import StoreOptions
from spanwatch.store.checks import MAX_ROW_ID, checked_text

app = new_app()

_COLUMNS = ("id", "user", "label", "role", "expires_at", "last_used_at")


@app.callback()
def tokens_for_the_api() -> None:
    """Tokens for the REST API. Each acts for a user, with that user's role or a lower one."""


@app.command()
def add(
    user: Annotated[str, typer.Argument(metavar="USER")],
    where: StoreOptions,
    label: Annotated[str, typer.Option(help="What the token is for.")] = "",
    role: Annotated[Role | None, typer.Option(help="A lower role than the user's.")] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=MAX_TOKEN_DAYS, help="Days until it expires.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a token and print it, this once."""
    label = checked_text(label, "the label", MAX_LABEL_LENGTH)
    with where.open() as store:
        token, secret = Accounts(store).tokens.add(user, label, role, days)
    if as_json:
        print_json(_described(token) | {"token": secret})
    else:
        stderr.print(f"Token {token.id} acts for {token.user} as {token.role}. It is not shown again.")
        say(secret)


@app.command("list")
def list_tokens(
    where: StoreOptions,
    user: Annotated[str | None, typer.Argument(metavar="[USER]")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the tokens, of one user or of all."""
    with where.open() as store:
        tokens = [_described(token) for token in Accounts(store).tokens.all(user)]
    if as_json:
        print_json({"tokens": tokens})
    else:
        print_table(None, _COLUMNS, [list(token.values()) for token in tokens])


@app.command()
def revoke(
    token_id: Annotated[int, typer.Argument(metavar="ID", min=0, max=MAX_ROW_ID)], where: StoreOptions
) -> None:
    """Revoke a token at once."""
    with where.open() as store:
        Accounts(store).tokens.revoke(token_id)
    say(f"Revoked token {token_id}.")


def _described(token: Token) -> dict[str, Any]:
    times = (iso_time(token.expires_at), iso_time(token.last_used_at))
    return dict(zip(_COLUMNS, (token.id, token.user, token.label, token.role.value, *times), strict=True))
