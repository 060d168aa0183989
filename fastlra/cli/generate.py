"""`fastlra generate`."""

from argparse import Namespace

from fastlra.cli.messages import tell
from fastlra.files.paths import check_name
from fastlra.jobs.writing import write
from fastlra.studies.paper.instances import generate


def run(arguments: Namespace) -> int:
    check_name(arguments.out, arguments.parquet)
    options = {key: getattr(arguments, key) for key in ("seed", "site_scale", "coordinates")}
    problem = generate(arguments.sites, arguments.zones, num_products=arguments.products, **options)
    write(problem, arguments.out, overwrite=arguments.overwrite, parquet=arguments.parquet)
    tell(f"Wrote {arguments.out}: {arguments.sites:,} sites and {arguments.zones:,} zones.")
    return 0
