"""`ddhet offset analyse`: band offsets from calculations that exist."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ddhet.errors import DeviceError
from ddhet.offsets import analysis, engine
from ddhet.offsets.commands.shared import RESULT_FILES, choices_of, report, usual_names
from ddhet.offsets.layout import Choices
from ddhet.offsets.readers.inputs import files_in, is_gpw, read_bulk, read_supercell
from ddhet.offsets.record import read_calculations
from ddhet.offsets.stages import STAGES
from ddhet.parallel.job import on_root
from ddhet.store.folder import Folder, chosen_path


def analyse(arguments: Namespace, comm: Any) -> None:
    files = on_root(comm, lambda: _files(arguments))
    if on_root(comm, lambda: any(is_gpw(file) for group in files for file in group)):
        engine.load(comm.size)
    on_root(comm, lambda: _analyse(arguments, files))


def _files(arguments: Namespace) -> list[list[Path]]:
    """Of each stage; none if an earlier run is named."""
    absent = [f"--{stage}" for stage in STAGES if not getattr(arguments, stage)]
    if arguments.folder is not None and len(absent) == len(STAGES):
        return []
    if absent or arguments.folder is not None:
        raise DeviceError(
            (f"{absent[0]} is missing; " if absent else "")
            + "give --supercell, --first and --second, or else only the folder of an earlier run"
        )
    return [files_in(getattr(arguments, stage)) for stage in STAGES]


def _analyse(arguments: Namespace, files: Sequence[Sequence[Path]]) -> None:
    choices_of(arguments, Choices(("", "")))  # a slip in a flag is told before large files are read
    if files:
        bulks, supercell = [read_bulk(files[0]), read_bulk(files[1])], read_supercell(files[2])
        defaults = Choices(usual_names([bulk.structure for bulk in bulks if bulk.structure]))
        names = {stage: list(map(str, group)) for stage, group in zip(STAGES, files, strict=True)}
        method: dict[str, Any] = {"code": supercell.code, "files": names}
    else:
        calculations, defaults, method = read_calculations(Path(arguments.folder).expanduser())
        *bulks, supercell = (calculations[stage] for stage in STAGES)
    choices = choices_of(arguments, defaults)
    offsets = analysis.analyse(supercell, bulks, choices, method.get("allowance_eV", 0.0))
    path = chosen_path(arguments.out, "-".join(choices.names))
    report(arguments, Folder(path, RESULT_FILES, arguments.overwrite), offsets, method)
