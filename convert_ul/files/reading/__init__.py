"""Files of records, in whatever form an old system or a spreadsheet left them."""
