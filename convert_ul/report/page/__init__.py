"""The auditor's report, as one HTML page."""
