"""Who may call whom: tokens, their roles, and the credentials file that holds them."""

import dataclasses
import hashlib
import json
import secrets
from dataclasses import dataclass, field

from cqrac.common.errors import InputError
from cqrac.common.files.text import StrPath, read_text
from cqrac.common.wording import PARTIES

FORMAT = 1
CALLEES = {"user": PARTIES, "alice": ("channel", "bob"), "channel": (), "bob": ("alice", "channel")}


@dataclass(frozen=True, repr=False)
class Credentials:
    """One holder's secrets. With none, calls are plain and any caller has every role.

    Each token is good between one caller and one callee, and the callee keeps only its hash. So
    Bob, who sees the token that Alice shows him, cannot pose as her to the channel.
    """

    holder: str = ""
    tokens: dict[str, str] = field(default_factory=dict)  # By callee.
    roles: dict[str, str] = field(default_factory=dict)  # By a caller's token's hash.
    authority: str = ""  # This and the next two are PEM text, and empty without TLS.
    certificate: str = ""
    key: str = ""

    def role_of(self, token: str) -> str | None:
        return self.roles.get(_hashed(token))

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **dataclasses.asdict(self)}, indent=2) + "\n"


def tls_name(party: str) -> str:
    """Certificates name the party, not its host, so that it can move or have any address."""
    return f"{party}.cqrac"


def fresh_tokens() -> dict[str, Credentials]:
    """New credentials for the user and for each party."""
    holders = {holder: Credentials(holder) for holder in CALLEES}
    for caller, callees in CALLEES.items():
        for callee in callees:
            token = holders[caller].tokens[callee] = secrets.token_urlsafe(32)
            holders[callee].roles[_hashed(token)] = caller
    return holders


def parse_credentials(text: str, source: str, holder: str) -> Credentials:
    problem = InputError(f"{source} is not a credentials file. Make them with: cqrac credentials")
    try:
        fields = json.loads(text)
        version = fields.pop("format")
        if version != FORMAT:
            raise InputError(f"{source} has format {version}, not {FORMAT}. Upgrade cqrac.")
        credentials = Credentials(**fields)
        texts = [credentials.authority, credentials.certificate, credentials.key]
        if not "".join([*texts, *credentials.tokens.values(), *credentials.roles]).isascii():
            raise problem
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError):
        raise problem from None
    if credentials.holder != holder:
        raise InputError(f"{source} is for {credentials.holder}. Use {holder}.json here.")
    return credentials


def load_credentials(path: StrPath | None, holder: str) -> Credentials:
    return Credentials() if path is None else parse_credentials(read_text(path), str(path), holder)


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
