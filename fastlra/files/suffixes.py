"""A name must not promise a format that is not written."""

from pathlib import Path

from fastlra.errors import InputError

# Any other ending, as in `run.2` or `plan.final`, may be a folder's.
_OF_FILES = (
    ".xlsx .xlsm .xls .xlsb .xlt .xltx .xltm .ods .fods .numbers "
    ".csv .tsv .tab .psv .txt .dat .parquet .parq .pq .feather .arrow .ipc .orc .avro "
    ".json .jsonl .ndjson .geojson .toml .yaml .yml .xml .ini "
    ".html .htm .pdf .md .tex .rtf .doc .docx .odt .ppt .pptx .ipynb .png .jpg .jpeg .svg "
    ".zip .gz .tgz .tar .bz2 .xz .zst .7z .rar "
    ".db .sqlite .sqlite3 .duckdb .sql .mdb .accdb .dbf .shp .gpkg .kml .kmz "
    ".pkl .pickle .npy .npz .h5 .hdf5 .nc .mat .rds .dta .sav .lp .mps"
)


def check_folder_name(path: Path, may_be_workbook: bool = False) -> None:
    """Refuse to make a folder with a file's suffix. One that is there already may be used."""
    suffix = path.suffix.lower()
    if suffix in _OF_FILES.split() and not path.is_dir():
        advice = ", or a name that ends in .xlsx" * may_be_workbook
        if may_be_workbook and suffix in (".parquet", ".parq", ".pq"):
            advice += ". A folder's tables are Parquet with --parquet (parquet=True)"
        raise InputError(
            f"cannot write {path}: this writes several tables, and no {suffix} file. Give a "
            f"folder, such as {path.with_name(path.name.partition('.')[0] or 'out')}{advice}"
        )
