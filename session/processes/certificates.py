"""Making the credentials with which a lab's parties trust one another across a network.

They are a certificate authority of the lab's own, a TLS certificate for each party, and the tokens
by which callers prove who they are (see `common.rpc.access`). The holders of
credentials are the three parties, the user, the sender and the receiver.
"""

import dataclasses
import datetime
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from cqrac.common.errors import InputError, warn
from cqrac.common.files.writing import make_folder
from cqrac.common.rpc.access import Credentials, fresh_tokens, tls_name
from cqrac.common.runtime.operating_system import make_private
from cqrac.common.wording import PARTIES

_PEM = serialization.Encoding.PEM


def make_credentials(days: int) -> dict[str, Credentials]:
    """Make a new lab's credentials, by holder, with certificates that last so many `days`.

    The authority's private key is thrown away, so nothing more can ever be signed with it.
    """
    authority_key = ec.generate_private_key(ec.SECP256R1())
    holders = fresh_tokens()
    issuer = f"cqrac lab {os.urandom(4).hex()}"
    now = datetime.datetime.now(datetime.UTC)
    issuer_identifier = x509.AuthorityKeyIdentifier.from_issuer_public_key(
        authority_key.public_key()
    )

    def certify(name: str, key: ec.EllipticCurvePrivateKey) -> str:
        """A certificate for this name and key, signed by the authority, as PEM text."""
        is_authority = key is authority_key
        draft = (
            x509.CertificateBuilder()
            .subject_name(x509.Name.from_rfc4514_string(f"CN={name}"))
            .issuer_name(x509.Name.from_rfc4514_string(f"CN={issuer}"))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # Hosts' clocks differ.
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(x509.BasicConstraints(ca=is_authority, path_length=None), critical=True)
            .add_extension(_key_usage(is_authority), critical=True)
            # Strict verifiers, such as Python's own from 3.13, insist on both identifiers.
            .add_extension(
                x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False
            )
            .add_extension(issuer_identifier, critical=False)
        )
        if not is_authority:
            draft = draft.add_extension(
                x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False
            )
            draft = draft.add_extension(
                x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False
            )
        return draft.sign(authority_key, hashes.SHA256()).public_bytes(_PEM).decode()

    authority = certify(issuer, authority_key)
    holders = {name: dataclasses.replace(own, authority=authority) for name, own in holders.items()}
    for party in PARTIES:
        key = ec.generate_private_key(ec.SECP256R1())
        secret = key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        holders[party] = dataclasses.replace(
            holders[party], certificate=certify(tls_name(party), key), key=secret.decode()
        )
    return holders


def _key_usage(is_authority: bool) -> x509.KeyUsage:
    """What a key may do: the authority's only signs certificates, and a party's only handshakes."""
    return x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def write_credentials(folder: Path, days: int) -> list[Path]:
    """Make a new lab's credentials, write them to a folder, and return the files' paths.

    Each holder gets one file, which only the file's owner can read. No file is overwritten.
    """
    make_folder(folder)
    files = {folder / f"{name}.json": own for name, own in make_credentials(days).items()}
    if taken := [path for path in files if path.exists()]:
        raise InputError(
            f"{taken[0]} exists, and a running lab may depend on it. Use a new folder."
        )
    for path, credentials in files.items():
        path.touch(mode=0o600, exist_ok=False)
        if not make_private(path):
            warn(f"{path} cannot be kept from other users there. Move it to a disk that can.")
        path.write_text(credentials.to_json(), encoding="utf-8")
    return list(files)
