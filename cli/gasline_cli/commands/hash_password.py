"""`gasline hash-password`: a console login's password, in the form that a site file may hold."""

import sys

import typer

from gasline.errors import InputError
from gasline.passwords import SHORTEST_PASSWORD
from gasline.passwords import hash_password as hashed


def hash_password() -> None:
    """Ask for a password, or read it from standard input, and print its line for [console.users.NAME]."""
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"a password has at least {SHORTEST_PASSWORD} characters")
    print(f'password_hash = "{hashed(password)}"')
