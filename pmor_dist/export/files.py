"""Writing a file whole or not at all."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pmor_dist.errors import InputError, PmorError
from pmor_dist.store.run import refuse_url


def check_destination(path: Path) -> None:
    """Refuse a path that cannot become a file, before any work is spent on its contents."""
    refuse_url(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path with the same ending, which takes the place of `path` only if the block succeeds."""
    target = path.resolve()  # a link keeps pointing at the file
    temporary = target.with_name(f".pmor-{secrets.token_hex(6)}{path.suffix}")
    try:
        check_destination(path)
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise PmorError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
