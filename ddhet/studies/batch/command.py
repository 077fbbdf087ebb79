"""`ddhet batch`: solve many variants of a device, and carry on after any interruption."""

import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ddhet.cli.inputs import assignment, device_and_settings
from ddhet.device.spelling import shown
from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError, DeviceError, SubdomainError
from ddhet.parallel.job import on_root
from ddhet.readers.finder import Finder
from ddhet.report.description import resolved_table
from ddhet.report.terminal import Bar, note, output_diverted
from ddhet.solver.settings import Settings
from ddhet.store.files import write_whole
from ddhet.store.summary import FIGURES, as_json, figures_of, settings_table, versions
from ddhet.store.workplace import Workplace, identity_of
from ddhet.studies.batch.case_file import file_digests, read_cases, variant_of
from ddhet.studies.batch.cases import Block, Cases, read_keys
from ddhet.studies.batch.curves import write_curves
from ddhet.studies.batch.ledger import Ledger, write_table
from ddhet.studies.batch.sampling import grid, latin_hypercube
from ddhet.studies.batch.solve import INVALID, NOT_CONVERGED, OK, Case, Outcome, solve_batch
from ddhet.studies.jv.output import RESULT_FILES
from ddhet.subdomain.runtime import set_options

SUMMARY_FORMAT = 1
TABLE, CURVES, SUMMARY, PLOT = FILES = "batch.csv", "curves.h5", "batch.json", "batch.png"


def batch(arguments: Namespace, comm: Any) -> None:
    session = _Batch(arguments, comm.size)
    device, settings, remaining = on_root(comm, session.prepare)
    try:
        if remaining:
            set_options(arguments.petsc_options)
            with output_diverted(arguments.json):
                cases = session.cases()
                variant = partial(variant_of, device, session.finder)
                solve_batch(variant, settings, figures_of, cases, remaining, session.receive, comm)
        on_root(comm, session.finish)
    finally:
        if comm.rank == 0:
            session.close()


def _cases(arguments: Namespace, device: Device) -> Cases:
    pairs = [assignment("--vary", word, "temperature=280:320:10") for word in arguments.vary]
    if not pairs and (arguments.samples is not None or not arguments.cases):
        raise DeviceError(
            "say what varies, as --vary temperature=280:320:10; see 'ddhet batch --help'"
        )
    if arguments.seed is not None and arguments.samples is None:
        raise DeviceError("--seed is the seed of the samples; give --samples N too")
    blocks: list[Block] = []
    if arguments.cases:
        blocks.append(read_cases(Path(arguments.cases).expanduser(), device))
    listed = [key.text for block in blocks for key in block]
    keys = read_keys(device, [*listed, *(key for key, _ in pairs)])
    flags = {
        "generation": arguments.dark and "--dark",
        "voltages": arguments.voltages and "--voltages",
    }
    for key in keys:
        if flag := flags.get(key.name):
            raise DeviceError(f"{flag} fixes {shown(key.text)}, which is varied; drop one of them")
    varied = dict(zip(keys[len(listed) :], (text for _, text in pairs), strict=True))
    if arguments.samples is None:
        return Cases([*blocks, *grid(varied)])
    return Cases([*blocks, latin_hypercube(varied, arguments.samples, arguments.seed or 0)])


class _Batch:
    """The root's part: files and the terminal."""

    def __init__(self, arguments: Namespace, ranks: int) -> None:
        self._arguments, self._ranks = arguments, ranks
        self._bar = Bar("cases")
        self.finder = Finder([Path(arguments.device).parent, *arguments.data, Path()])

    def prepare(self) -> tuple[Device, Settings, int]:
        arguments = self._arguments
        device, settings = device_and_settings(arguments)
        settings = replace(settings, history=False, sensitivity=None)  # a summary may ask for them
        self._device, self._settings, self._cases = device, settings, _cases(arguments, device)
        identity = identity_of("batch", device, settings, arguments.petsc_options)
        identity["cases"] = {"count": len(self._cases), "sha256": self._cases.digest()}
        if files := file_digests(self._cases, self.finder):
            identity["cases"]["files"] = files
        name, patterns = f"{device.name}-batch", (*FILES, *RESULT_FILES)
        self._place = Workplace(arguments.out, name, identity, patterns, arguments.overwrite)
        self._ledger = Ledger(self._place.journal, len(self._cases))
        done, total, folder = self._ledger.done, len(self._cases), self._place.folder
        self._remaining = total - done
        if done:
            note(f"Resuming in {folder.path}: {done:,} of {total:,} cases are already done")
        if self._remaining:
            folder.write({})  # so that any result found here later is this batch's, and whole
            note(f"Solving {_count(self._remaining, 'case')} on {_count(self._ranks, 'rank')}")
            self._bar.start("solving", total, done)
        self._start = time.perf_counter()
        return device, settings, self._remaining

    def cases(self) -> Iterator[Case]:
        for case in self._ledger.missing():
            yield case, self._cases[case]

    def receive(self, outcome: Outcome) -> None:
        try:
            self._ledger.add(outcome)
        except OSError as error:
            raise self._unwritable(error) from None
        failed = self._ledger.done - self._ledger.statuses[OK]
        self._bar.advance(self._ledger.done, len(self._cases), f"{failed} failed" * bool(failed))

    def finish(self) -> None:
        self._bar.close()
        summary, statuses = self._summary(), self._ledger.statuses
        try:
            self._write_missing(summary)
        except OSError as error:
            raise self._unwritable(error) from None
        total, failed, path = len(self._cases), summary["failed"], self._place.folder.path
        tell = note if self._arguments.json else print
        if self._arguments.json:
            print(as_json(summary), end="", flush=True)
        tell(f"{self._device.name}: {statuses[OK]:,} of {_count(total, 'case')} solved")
        if best := self._best():
            tell(best)
        tell(f"Results are in {path}")
        if failed:
            first = next(outcome for outcome in self._ledger if outcome.status != OK)
            message = (
                f"{failed:,} of {_count(total, 'case')} failed; {path / TABLE} gives each reason. "
                f"Case {first.case}: {first.reason}"
            )
            if failed < total:
                note(f"ddhet: warning: {message}")
            elif statuses[INVALID] == total:
                raise DeviceError(message)
            else:
                raise (ConvergenceError if statuses[NOT_CONVERGED] else SubdomainError)(message)

    def close(self) -> None:
        self._bar.close()
        self._place.close()

    def _best(self) -> str | None:
        """A line on the case of the highest efficiency, or else of the highest power."""
        for key in ("efficiency_percent", "pmax_mW_cm2"):
            rated = ((x.figures[key], x.case) for x in self._ledger if x.figures.get(key))
            if top := max(rated, default=None):
                _, label, unit, style = FIGURES[key]
                values = self._cases[top[1]].items()
                where = ", ".join(
                    f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}"
                    for k, v in values
                    if v is not None
                )
                figure = f"{label} {top[0]:{style}} {unit}"
                return f"Best: case {top[1]}, {figure}, with {where or 'no change'}"
        return None

    def _summary(self) -> dict[str, Any]:
        statuses, seconds = self._ledger.statuses, time.perf_counter() - self._start
        return {
            "format": SUMMARY_FORMAT,
            "cases": len(self._cases),
            "failed": len(self._cases) - statuses[OK],
            "statuses": dict(sorted(statuses.items())),
            "units": {key.text: key.unit for key in self._cases.keys},
            "job": {"ranks": self._ranks, "cases": self._remaining, "seconds": seconds},
            "settings": settings_table(self._settings),
            "device": resolved_table(self._device),
            "versions": versions(),
        }

    def _write_missing(self, summary: dict[str, Any]) -> None:
        path, cases, ledger = self._place.folder.path, self._cases, self._ledger
        if not (path / TABLE).exists():
            write_table(path / TABLE, cases, ledger)
        if not (path / CURVES).exists():
            write_curves(path / CURVES, ledger)
        if not (path / SUMMARY).exists():
            write_whole(path / SUMMARY, as_json(summary))
        if self._arguments.no_plots or (path / PLOT).exists() or not ledger.statuses[OK]:
            return
        keys = [key for key in cases.keys if len(cases.levels(key)) > 1] or cases.keys[:1]
        if len(keys) <= 2:
            from ddhet.report.style import png
            from ddhet.studies.batch.figures import batch_figure  # Matplotlib is slow to load

            write_whole(path / PLOT, png(batch_figure(self._device.name, keys, cases, ledger)))

    def _unwritable(self, error: OSError) -> OSError:
        return OSError(
            f"cannot write to {self._place.folder.path} ({error.strerror or error}). "
            "The cases done so far are kept: make room, and repeat the command to carry on"
        )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
