"""Reading tables, as instruments and spreadsheets write them."""
