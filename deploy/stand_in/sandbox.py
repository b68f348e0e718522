"""Running a service's commands as its container would, with bubblewrap or else without."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import stat
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

import psutil

import planmend
from stand_in.compose_file import Mount, Service
from stand_in.image import read_image

_PATH = f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/bin"
_FOR_SETPRIV = ("SETGID", "SETPCAP", "SETUID")


def bubblewrap_works() -> bool:
    """Some systems have it, and allow an ordinary user no namespaces."""
    if not shutil.which("bwrap") or not shutil.which("setpriv"):
        return False
    trial = ["bwrap", "--ro-bind", "/", "/", "--unshare-pid", "--proc", "/proc", "true"]
    return subprocess.run(trial, capture_output=True).returncode == 0


class Sandbox(ABC):
    """One container's files. They last from one `up` to the next, in the folder `state`."""

    def __init__(self, service: Service, project: Path, state: Path) -> None:
        self.service = service
        self.image = read_image(service)
        self.home = state / "containers" / service.name
        self.home.mkdir(parents=True, exist_ok=True)
        self.sources = {
            mount: (state / "volumes" if mount.named else project) / mount.source
            for mount in service.mounts
        }
        self.tmpfs: dict[str, Path] = {}
        self._id = secrets.token_hex(6)  # each `up` makes new containers
        for source in self.sources.values():
            if not source.exists():
                source.mkdir(parents=True)
                source.chmod(0o755)

    def boot(self) -> None:
        """Before each start."""
        self.tmpfs = {point: Path(tempfile.mkdtemp(dir=self.home)) for point in self.service.tmpfs}

    def environment(self) -> dict[str, str]:
        return {
            **self.image.environment,
            **self.service.environment,
            "PATH": _PATH,
            "HOSTNAME": self._id,
        }

    def main_command(self) -> list[str]:
        return [*self.service.entrypoint, *self.service.command]

    @abstractmethod
    def command(self, words: list[str]) -> list[str]:
        """What to run on this machine, to run these words in the container."""

    def main_process(self, pid: int) -> psutil.Process:
        return psutil.Process(pid)


class Unconfined(Sandbox):
    """A plain process of this user, so with no entrypoint to change that.

    A place in the container is replaced by the folder for it, wherever the service names it.
    """

    def __init__(self, service: Service, project: Path, state: Path) -> None:
        super().__init__(service, project, state)
        self._places = {mount.point: source for mount, source in self.sources.items()}
        for mount, source in self.sources.items():
            if (point := Path(mount.point)).parent != Path("/"):  # several may share that parent
                parent = self._places[str(point.parent)] = self.home / point.parent.name
                parent.mkdir(exist_ok=True)
                if not (parent / point.name).exists():
                    (parent / point.name).symlink_to(source)

    def main_command(self) -> list[str]:
        return self.service.command

    def _local(self, text: str) -> str:
        places = self._places | self.tmpfs
        points = "|".join(map(re.escape, places))
        return re.sub(rf"(?<!\S)({points})(?![^/\s])", lambda found: str(places[found[1]]), text)

    def environment(self) -> dict[str, str]:
        return {name: self._local(value) for name, value in super().environment().items()}

    def command(self, words: list[str]) -> list[str]:
        return [self._local(word) for word in words]


class Bubblewrapped(Sandbox):
    """Its own root, mounts and processes. Only root can also give it another user's id.

    Under an ordinary user the container sees the service's id, and that user's files as its own.
    """

    def __init__(self, service: Service, project: Path, state: Path) -> None:
        super().__init__(service, project, state)
        self._root = self.home / "root"
        if not self._root.exists():
            self._build()
        for mount, source in self.sources.items():
            self._populate(mount, source)

    def _build(self) -> None:
        self._root.mkdir()
        self._root.chmod(0o755)
        for name in ("bin", "lib", "lib64", "sbin"):
            if (path := Path("/", name)).is_symlink():
                (self._root / name).symlink_to(path.readlink())
        for point in ("/dev", "/proc", *map(str, _borrowed())):
            self._make_mount_point(point)
        for place, source in self.image.files.items():
            self._make_mount_point(str(Path(place).parent))
            shutil.copy(source, self._inside(place))
        for script in self.image.scripts:
            subprocess.run([*self._system("--bind"), "sh", "-c", script], check=True, umask=0o022)

    def _inside(self, point: str) -> Path:
        return self._root / point.lstrip("/")

    def _make_mount_point(self, point: str, for_file: bool = False) -> None:
        """As runc does, in the container's own layer: so it is there at the next start."""
        if not (path := self._inside(point)).exists():
            self._make_mount_point(str(Path(point).parent))
            if for_file:
                path.touch()
            else:
                path.mkdir()
            path.chmod(0o755)

    def _populate(self, mount: Mount, source: Path) -> None:
        """Docker gives an empty volume the mode of its mount point in the image."""
        point = self._inside(mount.point)
        if mount.named and point.exists() and not any(source.iterdir()):
            shutil.copymode(point, source)

    def boot(self) -> None:
        """Runc gives a tmpfs the mode of its mount point, and 1777 if it had to make that."""
        super().boot()
        for point, folder in self.tmpfs.items():
            path = self._inside(point)
            mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else 0o1777
            if os.getuid() != 0 and not mode & stat.S_IWOTH:
                mode &= ~stat.S_IWUSR  # it would be root's
            folder.chmod(mode)
            self._make_mount_point(point)
        for mount, source in self.sources.items():
            self._make_mount_point(mount.point, source.is_file())

    def _system(self, bind_root: str) -> list[str]:
        words = ["bwrap", "--die-with-parent", "--unshare-pid", bind_root, str(self._root), "/"]
        for path in map(str, _borrowed()):
            words += ["--ro-bind", path, path]
        return [*words, "--proc", "/proc", "--dev", "/dev", "--chdir", "/"]

    def command(self, words: list[str]) -> list[str]:
        service = self.service
        options = self._system("--ro-bind" if service.read_only else "--bind")
        for point, folder in self.tmpfs.items():
            options += ["--bind", str(folder), point]
        for mount, source in self.sources.items():
            options += ["--ro-bind" if mount.read_only else "--bind", str(source), mount.point]
        uid, gid, capabilities = str(service.uid), str(service.gid), service.capabilities
        if os.getuid() == 0:
            kept = ",".join(["-all", *(f"+{name.lower()}" for name in capabilities)])
            user = ["--reuid", uid, "--regid", gid, "--clear-groups"]
            words = ["setpriv", *user, "--bounding-set", kept, "--inh-caps", "-all", *words]
            capabilities = [*capabilities, *_FOR_SETPRIV]
        else:
            options += ["--unshare-user", "--uid", uid, "--gid", gid]
        options += ["--cap-drop", "ALL"]
        for name in capabilities:
            options += ["--cap-add", f"CAP_{name}"]
        return [*options, *words]

    def main_process(self, pid: int) -> psutil.Process:
        """Bubblewrap and its init pass on no signal."""
        process = psutil.Process(pid)
        while process.name() == "bwrap" and (children := process.children()):
            process = children[0]
        return process


def _borrowed() -> list[Path]:
    """The folders of this machine that stand in for the image's system and its planmend."""
    package = Path(planmend.__file__).parent
    beside = [package.parent / name for name in ("deploy", "domains", "scenarios")]
    system = [Path("/", name) for name in ("usr", "etc", "bin", "lib", "lib64", "sbin")]
    found: list[Path] = []
    for path in (*system, Path(sys.base_prefix), Path(sys.prefix), package, *beside):
        linked = path in system and path.is_symlink()
        if path.is_dir() and not linked and not any(map(path.is_relative_to, found)):
            found.append(path)
    return found
