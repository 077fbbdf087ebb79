"""`ddhet paper`: recompute the paper's study, and set the published values beside ours."""

from argparse import Namespace
from typing import Any

from ddhet.parallel.job import on_root
from ddhet.readers.device_file import examples, read_device
from ddhet.report.terminal import Bar, columns, output_diverted, tell_where
from ddhet.store.folder import Folder, chosen_path
from ddhet.store.summary import as_json
from ddhet.studies.paper.plan import FULL, QUICK, Findings, run_study
from ddhet.studies.paper.published import EXAMPLES
from ddhet.studies.paper.report import page as report
from ddhet.subdomain.runtime import set_options


def main(arguments: Namespace, comm: Any) -> None:
    out, overwrite = arguments.out, arguments.overwrite
    folder = on_root(
        comm, lambda: Folder(chosen_path(out, "paper"), report.RESULT_FILES, overwrite)
    )
    # By path, as a file of the same name in the working folder would hide an example.
    devices = on_root(comm, lambda: {name: read_device(examples()[name])[0] for name in EXAMPLES})
    set_options(arguments.petsc_options)
    bar = Bar("cases")
    if comm.rank == 0:
        bar.start("the paper's study")
    try:
        with output_diverted(arguments.json):
            findings = run_study(devices, QUICK if arguments.quick else FULL, comm, bar.advance)
    finally:
        bar.close()
    on_root(comm, lambda: _finish(arguments, folder, findings))


def _finish(arguments: Namespace, folder: Folder, findings: Findings) -> None:
    sections = report.sections_of(findings)
    summary, plots = as_json(report.summary_of(findings, sections)), not arguments.no_plots
    if arguments.json:
        print(summary, end="", flush=True)
    else:
        rows = [(verdict.outcome, verdict.subject) for verdict in report.verdicts_of(sections)]
        print(f"\n{columns(rows, '  ')}\n\n{report.headline(findings, sections)}", flush=True)
    folder.write({"paper.json": summary})
    if plots:
        folder.add(report.illustrated(findings, sections))
    tell_where(folder.path, plots, arguments.json)
