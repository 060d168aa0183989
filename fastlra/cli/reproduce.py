"""`fastlra reproduce`."""

from argparse import Namespace

from fastlra.cli.messages import show, tell
from fastlra.cli.shared import invitation
from fastlra.files.atomic import add_page, new_files
from fastlra.files.formats.table_writing import write_csv
from fastlra.files.paths import check_page
from fastlra.files.suffixes import check_folder_name
from fastlra.report.attempt import drawn
from fastlra.report.replication_tables import differences, tables
from fastlra.studies.paper.replication import replicate


def run(arguments: Namespace) -> int:
    out = arguments.out
    check_folder_name(out)
    check_page(out / "report.html", "The paper's study, redone")
    study = replicate(arguments.seed)
    files = {
        f"{name}.csv": dict(zip(table.titles, zip(*table.rows, strict=True), strict=True))
        for name, table in tables(study).items()
    }
    with new_files(out, [*files, "report.html"]) as stage:
        for name, columns in files.items():
            write_csv(stage / name, columns)
        add_page(stage, drawn("replication_page:render_replication", study))
    show(*differences(study), sep="\n\n")
    tell(f"Wrote {out}.{invitation(out / 'report.html')}")
    return 0
