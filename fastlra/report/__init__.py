"""Charts and the HTML reports."""
