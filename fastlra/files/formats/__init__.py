"""CSV, Excel and Parquet files, to and from sheets of cells."""
