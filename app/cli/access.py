"""Commands about who may join a server, and whose code a worker runs."""

from typing import Annotated

import typer

from skerry.cli import options

token = typer.Typer(
    rich_markup_mode=None, help="Invite people to a server, and shut them out again."
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose token it is.")]


@token.command()
def create(
    name: Name,
    admin: Annotated[
        bool, typer.Option("--admin", help="For submitting and controlling runs, not for working.")
    ] = False,
    viewer: Annotated[bool, typer.Option("--viewer", help="For the dashboard only.")] = False,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Make a token, and print the line to send. It is shown this once."""
    from skerry.cli.output import print_json
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.protocol.control import CreateToken, NewToken, Role, expect
    from skerry.shared.trust.tokens import variable

    if admin and viewer:
        raise InputError("give --admin or --viewer, not both; an admin can view too")
    role: Role = "admin" if admin else "viewer" if viewer else "worker"
    made = expect(NewToken, Source(server, db).ask(CreateToken(name, role)))
    address = parse_address(made.address) if made.address else None
    invite = address and (address.page if viewer else address.invite)(made.secret)
    if json:
        print_json({"name": name, "role": role, "token": made.secret, "invite": invite})
        return
    typer.echo(f"Send this line to {name}. It is a secret, and is shown only once:", err=True)
    if invite is None:
        print(f"{variable(role)}={made.secret}")
    elif viewer:
        print(invite)
    else:
        print(f"skerry runs --server {invite}" if admin else f"skerry worker {invite}")
    if address and address.is_loopback:
        typer.echo("It works on this machine only: the server listens on loopback.", err=True)


@token.command("list")
def list_tokens(
    server: options.Server = None, db: options.Db = None, json: options.Json = False
) -> None:
    """List the named tokens."""
    from skerry.cli.output import print_json, print_table
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetTokens, Tokens, expect

    found = expect(Tokens, Source(server, db).ask(GetTokens())).tokens
    if json:
        print_json({"tokens": found})
    else:
        rows = [[each.name, each.role, each.created, each.revoked] for each in found]
        print_table(["name", "role", "created", "revoked"], rows)


@token.command()
def revoke(name: Name, server: options.Server = None, db: options.Db = None) -> None:
    """Withdraw a token, and disconnect whoever is using it."""
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import RevokeToken

    Source(server, db).ask(RevokeToken(name))
    print(f"Token {name} is revoked.")


def key() -> None:
    """Print the public key that your problems are signed with.

    Give it to volunteers, for `skerry worker --trust KEY`.
    """
    from skerry.shared.trust.bundles import own_key

    print(own_key())
