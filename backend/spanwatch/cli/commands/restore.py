"""Fill a new store, SQLite or PostgreSQL, from a backup."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, say, warn
from spanwatch.cli.store_options import StoreOptions, command_line_actor, shown_time
from spanwatch.messages.message import first_few

if TYPE_CHECKING:
    from spanwatch.store import Store

app = new_app()
_NODES_NAMED = 50


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file written by `spanwatch backup`.")],
    where: StoreOptions,
    drill: Annotated[
        bool, typer.Option("--drill", help="A copy that takes no records and sends nothing.")
    ] = False,
    end_tokens: Annotated[bool, typer.Option("--end-tokens", help="Revoke all tokens and sessions.")] = False,
    end_accounts: Annotated[bool, typer.Option("--end-accounts", help="Disable all accounts.")] = False,
    end_node: Annotated[
        list[int] | None, typer.Option(metavar="NODE", help="Revoke it; may be repeated.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Restore into an empty store. Patrols then fetch again whatever the nodes recorded since the backup."""
    from spanwatch.accounts.model import iso_time
    from spanwatch.accounts.revival import end_access
    from spanwatch.store import NotFoundError, backup

    rows = backup.restore(file, where.settings().database_url, drill=drill)
    made_at, is_exact = backup.made_at(file)
    with where.open() as store:
        end_access(store, tokens=end_tokens, accounts=end_accounts)
        for node_id in end_node or ():
            try:
                store.nodes.revoke(node_id, actor=command_line_actor())
            except NotFoundError:
                warn(f"The backup has no node {node_id} to revoke.")
        valid, drill = _valid_again(store), store.is_drill
    if as_json:
        dated = {"made_at": iso_time(made_at), "made_at_exact": is_exact}
        print_json({"file": file, "rows": rows, **dated, "drill": drill, "valid_again": valid})
        return
    say(f"Restored. Nodes: {rows['nodes']}. Records: {rows['records']}. Alerts: {rows['alerts']}.")
    if made_at is not None:
        say(f"The backup was made {shown_time(made_at)} UTC{'' if is_exact else ' or later'}.")
    _print_valid(valid)
    if drill:
        say("This is a drill: the copy takes no records and sends nothing.")


def _valid_again(store: "Store") -> dict[str, Any]:
    from spanwatch.accounts import Accounts

    accounts = Accounts(store)
    users = {user.name: user.role for user in accounts.users.all() if not user.disabled}
    tokens = [t for t in accounts.tokens.all() if t.expires_at is None or t.expires_at > store.clock()]
    return {
        "accounts": [{"name": name, "role": role} for name, role in users.items()],
        "tokens": [{"id": t.id, "user": t.user, "label": t.label} for t in tokens if t.user in users],
        "node_keys": [node.id for node in store.nodes.all() if node.revoked_at is None],
    }


def _print_valid(valid: dict[str, Any]) -> None:
    for name, headers in (("accounts", ("Name", "Role")), ("tokens", ("Id", "User", "Label"))):
        if valid[name]:
            print_table(f"Valid {name}", headers, [row.values() for row in valid[name]])
    if valid["node_keys"]:
        say(f"Nodes whose keys are valid: {first_few(valid['node_keys'], _NODES_NAMED)}.")
    say("Whatever was revoked since the backup is valid again, and nodes added since are unknown.")
