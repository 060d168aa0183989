"""`fastlra reproduce`."""

from argparse import Namespace

from fastlra.cli.messages import show, tell
from fastlra.files.atomic import new_files
from fastlra.files.formats.table_writing import write_csv
from fastlra.files.paths import check_page
from fastlra.report.replication_page import differences, render_replication, tables
from fastlra.studies.paper.replication import replicate


def run(arguments: Namespace) -> int:
    out = arguments.out
    check_page(out / "report.html", "The paper's study, redone")
    study = replicate(arguments.seed)
    files = {
        f"{name}.csv": dict(zip(table.titles, zip(*table.rows, strict=True), strict=True))
        for name, table in tables(study).items()
    }
    with new_files(out, [*files, "report.html"]) as stage:
        for name, columns in files.items():
            write_csv(stage / name, columns)
        (stage / "report.html").write_text(render_replication(study), encoding="utf-8")
    show(*differences(study), sep="\n\n")
    tell(f"Open {out / 'report.html'} in a browser.")
    return 0
