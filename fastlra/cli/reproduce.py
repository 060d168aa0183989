"""`fastlra reproduce`."""

from argparse import Namespace

from fastlra.cli.shared import tell
from fastlra.files.atomic import new_files
from fastlra.files.paths import check_page
from fastlra.files.text import write_csv
from fastlra.report.replication_page import differences, render_replication, tables
from fastlra.studies.replication import replicate


def run(arguments: Namespace) -> int:
    out = arguments.out
    check_page(out / "report.html", "The paper's study, redone")
    study = replicate(arguments.seed)
    files = {f"{name}.csv": [table.titles, *table.rows] for name, table in tables(study).items()}
    with new_files(out, [*files, "report.html"]) as stage:
        for name, rows in files.items():
            write_csv(stage / name, rows)
        (stage / "report.html").write_text(render_replication(study), encoding="utf-8")
    print(*differences(study), sep="\n\n")
    tell(f"Open {out / 'report.html'} in a browser.")
    return 0
