"""Add, list, change and remove the accounts of the web workplace."""

import sys
from typing import Annotated

import typer

from spanwatch.accounts import Accounts, Role
from spanwatch.accounts.model import iso_time
from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, say
from spanwatch.cli.store_options import StoreOptions

app = new_app()

NameArgument = Annotated[str, typer.Argument(metavar="NAME")]
StdinFlag = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input, for scripts.")
]


@app.callback()
def accounts_of_the_workplace() -> None:
    """Accounts of the web workplace. Once one exists, everybody must sign in."""


@app.command()
def add(
    name: NameArgument,
    where: StoreOptions,
    role: Annotated[Role | None, typer.Option(help="Admin for the first account, else viewer.")] = None,
    password_stdin: StdinFlag = False,
) -> None:
    """Add an account, asking for its password."""
    with where.open(create=True) as store:
        users = Accounts(store).users
        users.check_new_name(name)
        role = role or (Role.VIEWER if users.exist() else Role.ADMIN)
        user = users.add(name, _new_password(password_stdin), role)
        say(f"Added {user.name} as {user.role} to {store.shown_url}.")


@app.command("list")
def list_users(where: StoreOptions, as_json: JsonFlag = False) -> None:
    """List the accounts."""
    with where.open() as store:
        rows = [
            (u.name, u.role.value, u.disabled, iso_time(u.last_login_at)) for u in Accounts(store).users.all()
        ]
    columns = ("name", "role", "disabled", "last_login_at")
    if as_json:
        print_json({"users": [dict(zip(columns, row, strict=True)) for row in rows]})
    else:
        print_table(None, columns, rows)


@app.command()
def change(
    name: NameArgument,
    where: StoreOptions,
    role: Annotated[Role | None, typer.Option(help="The new role.")] = None,
    disabled: Annotated[
        bool | None, typer.Option("--disable/--enable", help="Bar or admit the user.")
    ] = None,
) -> None:
    """Change an account's role, or disable or enable it."""
    with where.open() as store:
        user = Accounts(store).users.change(name, role=role, disabled=disabled)
    say(f"{user.name} is {user.role}, {'disabled' if user.disabled else 'enabled'}.")


@app.command()
def password(name: NameArgument, where: StoreOptions, password_stdin: StdinFlag = False) -> None:
    """Set a new password, which ends the user's sessions and lifts a lock."""
    with where.open() as store:
        users = Accounts(store).users
        user = users.change(users.get(name).name, password=_new_password(password_stdin))
    say(f"Changed the password of {user.name}.")


@app.command()
def remove(name: NameArgument, where: StoreOptions) -> None:
    """Remove an account and its tokens. Histories keep the name."""
    with where.open() as store:
        Accounts(store).users.remove(name)
    say(f"Removed {name}.")


def _new_password(from_stdin: bool) -> str:
    if from_stdin or not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
