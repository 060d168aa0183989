"""Problems and results as CSV folders, workbooks and data frames."""
