"""Commands about who may join a server, and whose code a worker runs."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.shared.protocol.address import Address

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
    kit: Annotated[
        str | None, options.text("FILE", "Write a file such as join.py, which installs a worker.")
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Make a token, and print the line to send. It is shown this once."""
    from skerry.cli.output import print_json
    from skerry.client.sources import Source
    from skerry.kit.making import doubt_about
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.protocol.control import CreateToken, NewToken, Role, expect
    from skerry.shared.trust.tokens import variable

    if admin and viewer:
        raise InputError("give --admin or --viewer, not both; an admin can view too")
    if kit is not None and (admin or viewer):
        raise InputError("--kit is for a worker; leave out --admin and --viewer")
    role: Role = "admin" if admin else "viewer" if viewer else "worker"
    source = Source(server, db)
    if kit is not None:
        _check_kit_file(kit)
    made = expect(NewToken, source.ask(CreateToken(name, role)))
    address = parse_address(made.address) if made.address else None
    invite = address and (address.page if viewer else address.invite)(made.secret)
    if kit is not None:
        _write_kit(kit, source, name, made.secret, address)
    if json:
        print_json({"name": name, "role": role, "token": made.secret, "invite": invite})
    elif kit is not None:
        print(f"Send {kit} to {name} privately: it holds their token. They run it with Python.")
    else:
        typer.echo(f"Send this line to {name}. It is a secret, and is shown only once:", err=True)
        if invite is None:
            print(f"{variable(role)}={made.secret}")
        elif viewer:
            print(invite)
        else:
            print(f"skerry runs --server {invite}" if admin else f"skerry worker {invite}")
        if admin and address:
            typer.echo(f"And to steer runs in a browser: {address.page(made.secret)}", err=True)
    if address and (kit or not json) and (doubt := doubt_about(address)):
        typer.echo(doubt, err=True)


def _check_kit_file(file: str) -> None:
    from skerry.files import check_writable
    from skerry.shared.basics.errors import InputError

    if (path := check_writable(file)).is_file():
        with path.open("rb") as old:
            if not old.read(100).startswith(b'"""Lend this machine'):
                raise InputError(f"{file} is there, and is not a kit; we will not write over it")


def _write_kit(file: str, source: "Source", name: str, token: str, at: "Address | None") -> None:
    """If that fails, nobody has the token, and its name is set free again."""
    from skerry.client.sources import user_name
    from skerry.files import replacing
    from skerry.kit.making import kit_text
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import RevokeToken
    from skerry.shared.trust.bundles import own_key

    try:
        if at is None:
            raise InputError("a kit needs the server's address; start `skerry server` first")
        with replacing(file) as output:
            if os.path.isfile(output.name):
                os.chmod(output.name, 0o600)
            output.write(kit_text(at, token, own_key(), user_name()).encode())
    except BaseException:
        source.ask(RevokeToken(name))
        raise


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
