"""The credentials that say who may call each gRPC service, and the file that holds them.

The holders of credentials are the three parties, and the people who use them. The *user* may do all
that a person can. In a two-person session those rights are split: the *sender* opens it, and the
*receiver* queries it. A token is a random secret that a caller sends with each call. From it the
party that is called (the callee) learns the caller's role, which is the name of one of the holders.
"""

import dataclasses
import hashlib
import json
import secrets
from dataclasses import dataclass, field

from cqrac.common.errors import InputError
from cqrac.common.files.text import StrPath, read_text
from cqrac.common.wording import PARTIES, PEOPLE

FORMAT = 1  # The version of the credentials file's format.
# By caller: the parties that it may call.
CALLEES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(PEOPLE, PARTIES),
    "alice": ("channel", "bob"),
    "channel": (),
    "bob": ("alice", "channel"),
}


@dataclass(frozen=True, repr=False)
class Credentials:
    """The tokens and TLS certificates of one person or one party.

    With empty credentials, calls are not encrypted and any caller has every role.

    Each token is valid between one caller and one callee, and the callee keeps only its hash. So
    Bob, who sees the token that Alice shows him, cannot pose as her to the channel.

    Attributes:
        holder: Whose they are: "user", "sender", "receiver", "alice", "channel" or "bob".
        tokens: By callee, the token that the holder shows to it.
        roles: By the hash of a token, the role of the caller who shows that token to the holder.
        authority: The certificate of the lab's certificate authority. Like `certificate` and `key`,
            it is PEM text, and is empty without TLS.
        certificate: The holder's own TLS certificate. A person has none.
        key: The private key of that certificate.
    """

    holder: str = ""
    tokens: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    authority: str = ""
    certificate: str = ""
    key: str = ""

    @property
    def role(self) -> str:
        """The role in which the holder calls. With empty credentials, that is the user's."""
        return self.holder or "user"

    def role_of(self, token: str) -> str | None:
        """The role of the caller who shows this token, or None if the token is not valid."""
        return self.roles.get(_hashed(token))

    def to_json(self) -> str:
        """The text of the holder's credentials file."""
        return json.dumps({"format": FORMAT, **dataclasses.asdict(self)}, indent=2) + "\n"


def tls_name(party: str) -> str:
    """The host name that a party's TLS certificate is made out to.

    It is not the name of a real host, so that the party can move or have any address.
    """
    return f"{party}.cqrac"


def fresh_tokens() -> dict[str, Credentials]:
    """New credentials for everyone, by holder, with tokens but no certificates."""
    holders = {holder: Credentials(holder) for holder in CALLEES}
    for caller, callees in CALLEES.items():
        for callee in callees:
            token = secrets.token_urlsafe(32)
            holders[caller].tokens[callee] = token
            holders[callee].roles[_hashed(token)] = caller
    return holders


def parse_credentials(text: str, source: str, *holders: str) -> Credentials:
    """Read the text of a credentials file, and check that it belongs to one of the `holders`.

    Args:
        source: Where the text came from, for error messages.
    """
    problem = InputError(f"{source} is not a credentials file. Make them with: cqrac credentials")
    try:
        fields = json.loads(text)
        version = fields.pop("format")
        if version != FORMAT:
            raise InputError(f"{source} has format {version}, not {FORMAT}. Upgrade cqrac.")
        credentials = Credentials(**fields)
        texts = [credentials.authority, credentials.certificate, credentials.key]
        all_text = "".join([*texts, *credentials.tokens.values(), *credentials.roles])
        if not all_text.isascii():
            raise problem
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError):
        raise problem from None
    if credentials.holder not in holders:
        files = " or ".join(f"{holder}.json" for holder in holders)
        raise InputError(f"{source} is for {credentials.holder}. Use {files} here.")
    return credentials


def load_credentials(path: StrPath | None, *holders: str) -> Credentials:
    """Read the credentials of one of the `holders` from a file. With no path, they are empty."""
    if path is None:
        return Credentials()
    return parse_credentials(read_text(path), str(path), *holders)


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
