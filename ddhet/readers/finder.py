"""Looking for the files that a device names."""

import os
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from ddhet.device.spelling import shown
from ddhet.errors import DeviceError


class Finder:
    """Looks in some folders in turn. Names written on Windows are found on any system."""

    def __init__(
        self, folders: Iterable[str | os.PathLike[str]], spare: Path | None = None
    ) -> None:
        """`spare` is tried last, and only for a file's plain name."""
        self._spare = spare
        self.folders = list(dict.fromkeys(map(Path, folders)))

    def look(self, name: str) -> Path | None:
        """The file by its name as given; else by its last part, in any letter case."""
        for folder in self.folders:
            if os.path.isfile(path := folder / os.path.expanduser(name.replace("\\", "/"))):
                return path
        last = PureWindowsPath(name).name.casefold()
        for folder in filter(os.path.isdir, self.folders):
            for path in sorted(folder.glob("*")):
                if path.name.casefold() == last and path.is_file():
                    return path
        return self._spare / name if self._spare and name in os.listdir(self._spare) else None

    def find(self, name: str) -> Path:
        if found := self.look(name):
            return found
        raise DeviceError(
            f"there is no file {shown(name)} in {', '.join(map(str, self.folders))}; "
            "put it there, or name its folder with --data"
        )
