"""Files that a command writes: checked before the work starts, and never left half written."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from controller.model.errors import UserError


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Stop if an output cannot be written, or would replace an input or another output."""
    taken = [(path, "an input") for path in inputs if path]
    for path in filter(None, outputs):
        try:
            for other, role in taken:
                if _same_file(path, other):
                    raise UserError(f"cannot write {path}: it is also {role}. Choose another name")
            _check_writable(path)
        except OSError as error:
            raise _cannot_write(path, error) from None
        taken.append((path, "another output"))


def write_output(path: Path, text: str) -> None:
    """Write UTF-8 text. A failure leaves any earlier file as it was."""
    data = text.encode("utf-8", "replace")
    try:
        if _is_stream(path):
            path.write_bytes(data)
            return
        target = path.resolve()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".triphase-") as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None


def _same_file(a: Path, b: Path) -> bool:
    return a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b))


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and not replaced."""
    return path.exists() and not path.is_file()


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise UserError(f"cannot write {path}: it is a folder. Name a file in it")
    if path.exists() and not os.access(path, os.W_OK):
        raise UserError(f"cannot write {path}: it is read-only")
    if not path.parent.is_dir():
        raise UserError(f"cannot write {path}: there is no folder {path.parent}")
    if not _is_stream(path):
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


def _cannot_write(path: Path, error: OSError) -> UserError:
    return UserError(f"cannot write {path}: {error.strerror}")
