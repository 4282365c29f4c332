"""Fetching the pose networks out of their makers' wheel. The wheel is never installed, nor its code run."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from gaitstream.errors import InputError
from gaitstream.pose.model_files import MODEL_FILES

REQUIREMENT = "mediapipe==0.10.21"  # the last that holds the weights
WHEEL_SHA256 = "05dc4a9e593655a79558d05d6227d31018c2537a4bd3362b51e230cf22aecfe3"
# The same wheel on every system, so that there is one hash.
_WHEEL_OPTIONS = (
    "--no-deps",
    "--only-binary=:all:",
    "--platform=manylinux_2_28_x86_64",
    "--implementation=cp",
    "--python-version=3.11",
    "--abi=cp311",
)
_PIP_LINES_SHOWN = 4


def download_pose_model(folder: Path) -> None:
    """Put both networks in `folder`, readable by every user. A file appears whole or not at all."""
    try:
        _make_folder(folder)
        with tempfile.TemporaryDirectory(prefix="gaitstream-") as scratch:
            contents = _unpack(_fetch_wheel(Path(scratch)))
        for name, content in contents.items():
            _write_atomically(folder / name, content)
    except OSError as error:
        raise InputError(f"{folder}: the pose model cannot be saved there: {error.strerror}") from error


def _make_folder(folder: Path) -> None:
    """Make it and its parents open to a daemon's user, whatever the umask, and see that it can be written."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        missing.mkdir(exist_ok=True)
        missing.chmod(0o755)
    tempfile.TemporaryFile(dir=folder).close()


def _pip_command() -> list[str]:
    if find_spec("pip"):
        return [sys.executable, "-P", "-m", "pip"]
    if program := shutil.which("pip3") or shutil.which("pip"):  # uv and pipx make environments without one
        return [program]
    raise InputError(f"The download needs pip, and there is none; run: {sys.executable} -m ensurepip")


def _fetch_wheel(scratch: Path) -> Path:
    options = ["--no-input", "--disable-pip-version-check", "--dest", str(scratch), *_WHEEL_OPTIONS]
    result = subprocess.run(
        [*_pip_command(), "download", *options, REQUIREMENT],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    wheel = next(scratch.glob("*.whl"), None)
    if result.returncode or wheel is None:
        lines = result.stderr.strip().splitlines()[-_PIP_LINES_SHOWN:]
        raise InputError(
            f"pip could not fetch {REQUIREMENT}, which holds the pose model. Check the network and pip's "
            "index settings, or download on another machine and copy the folder. pip said:"
            + "".join(f"\n  {line[:300]}" for line in lines)
        )
    return wheel


def _unpack(wheel: Path) -> dict[str, bytes]:
    """Each network's content by its file's name, with every hash checked."""
    refusal = "does not have the makers' SHA-256, so nothing was saved; check pip's index and its cache"
    with wheel.open("rb") as stream:
        if hashlib.file_digest(stream, "sha256").hexdigest() != WHEEL_SHA256:
            raise InputError(f"{wheel.name}: {refusal}")
    with zipfile.ZipFile(wheel) as archive:
        members = {PurePosixPath(member).name: member for member in archive.namelist()}
        contents = {file.name: archive.read(members[file.name]) for file in MODEL_FILES}
    for file in MODEL_FILES:
        if not file.matches(contents[file.name]):
            raise InputError(f"{wheel.name}: {file.name} {refusal}")
    return contents


def _write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.chmod(0o644)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
