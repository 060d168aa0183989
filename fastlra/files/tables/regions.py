"""The sites' regions. A column called `region` may be the user's own, and mean something else."""

from fastlra.files.cells.columns import Columns
from fastlra.files.complaints import Complaints, warn
from fastlra.files.tables.locations import read_labels
from fastlra.model.labels import groups, label_key

# "NA" is North America.
_NO_REGION = r"^(n/a|[-–—−]+|nan|none|null)$"


def drop_unfit_regions(columns: Columns) -> None:
    """Where nothing needs regions, no column is refused for them. Call it before `require`."""
    if "region" in columns:
        faults = Complaints()
        columns.sheet.refuse_faults(faults, columns.place["region"], "region")
        if "name" in columns and not faults.lines and not columns.is_repeated("region"):
            return
    columns.disregard(["region"])


def read_regions(
    columns: Columns, location: list[str] | None, is_needed: bool, is_exact: bool
) -> list[str] | None:
    """None if the column is empty, or is not needed and cannot be the sites' regions."""
    take_back = columns.complaints.checkpoint()
    region = read_labels(columns, "region", _NO_REGION, is_exact)
    sheet, title = columns.sheet, columns.titles[columns.place["region"]]
    clashes = [
        f"{sheet.where(row, title)}: {region[row]!r} differs from {region[rows[0]]!r} in row "
        f"{sheet.rows[rows[0]]}, and the sizes of location {label!r} must share a region"
        for label, rows in groups(own or None for own in location or ()).items()
        for row in rows
        if label_key(region[row]) != label_key(region[rows[0]])
    ]
    if clashes and not is_needed:
        take_back()
        warn(f"{clashes[0]}. So the column is not used")
        return None
    columns.complaints.add_each(clashes, len(clashes))
    return region if is_exact or any(region) else None
