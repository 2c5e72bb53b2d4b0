"""What a worker needs to join a cluster, in a folder that only its owner can read and that ends with the cluster."""

import datetime
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Security

JOIN_SECONDS = 600.0
"""How long a worker that was started may take to join: on a busy shared file system, imports take minutes."""

# It waits for a line or for the end of its input, which comes even if we are killed outright.
_CLEANUP_SCRIPT = 'trap "" INT TERM HUP USR1; read -r _; last=$(cat "$1/at-end.sh"); rm -rf -- "$1"; eval "$last"'
_PERSISTENTLY = "for _ in $(seq 10); do {} && break; sleep 60; done\n"


@dataclass(frozen=True)
class Contact:
    folder: Path

    @property
    def is_open(self) -> bool:
        return self._address_file.exists()

    def write_credentials(self) -> None:
        """Make a key and a certificate that vouches for itself. Both ends of every connection must hold them."""
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec

        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "pmor-dist")])
        now = datetime.datetime.now(datetime.UTC)
        certificate = x509.CertificateBuilder(
            issuer_name=name,
            subject_name=name,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - datetime.timedelta(days=1),  # a node's clock may be behind ours
            not_valid_after=now + datetime.timedelta(days=3650),
        ).sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        _write_privately(self._credentials, secret + certificate.public_bytes(pem))

    def security(self) -> "Security":
        from distributed import Security

        roles = [f"tls_{role}_{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key")]
        return Security(require_encryption=True, **dict.fromkeys(["tls_ca_file", *roles], str(self._credentials)))

    def publish_address(self, address: str) -> None:
        """Publish the scheduler's address, and where this process finds its modules."""
        modules = [str(Path(entry).absolute()) for entry in sys.path]
        _write_privately(self._address_file, json.dumps([address, modules]).encode())

    def read_address(self) -> tuple[str, list[str]]:
        address, modules = json.loads(self._address_file.read_bytes())
        return address, modules

    def run_at_end(self, commands: Sequence[Sequence[str]]) -> None:
        """Have these commands run, in place of any named before, however this process ends."""
        draft = self.folder / "at-end.draft"
        _write_privately(draft, os.fsencode("".join(_PERSISTENTLY.format(shlex.join(words)) for words in commands)))
        draft.replace(self.folder / "at-end.sh")

    @property
    def _credentials(self) -> Path:
        return self.folder / "credentials.pem"

    @property
    def _address_file(self) -> Path:
        return self.folder / "invitation.json"


@contextmanager
def private_contact(parent: Path | None = None) -> Iterator[Contact]:
    """A new contact folder. However this process ends, it is removed."""
    folder = Path(tempfile.mkdtemp(prefix=".pmor-dist-", dir=parent))
    cleanup = subprocess.Popen(
        ["/bin/sh", "-c", _CLEANUP_SCRIPT, "pmor-dist-cleanup", str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield Contact(folder)
    finally:
        with suppress(subprocess.TimeoutExpired):
            cleanup.communicate(b"\n", timeout=20)


def _write_privately(path: Path, content: bytes) -> None:
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
