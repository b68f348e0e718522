"""A key and a self-signed certificate, which the agents are given and trust alone."""

from __future__ import annotations

import datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from planmend.platform.files import PRIVATE, replace

NEVER = datetime.datetime(9999, 12, 31, 23, 59, 59, tzinfo=datetime.UTC)
"""RFC 5280's date for a certificate that does not expire. A running service could not renew one."""


def write_certificate(domain: str, certificate: Path, key_file: Path) -> None:
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, domain)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - day)
        .not_valid_after(NEVER)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(domain)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    replace(key_file, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain), PRIVATE)
    replace(certificate, signed.public_bytes(pem))


def expiry(certificate: Path, key_file: Path) -> datetime.datetime | None:
    """None if either file is missing or damaged, or they are no pair."""
    try:
        signed = x509.load_pem_x509_certificate(certificate.read_bytes())
        key = serialization.load_pem_private_key(key_file.read_bytes(), None)
    except (FileNotFoundError, ValueError):
        return None
    return signed.not_valid_after_utc if signed.public_key() == key.public_key() else None
