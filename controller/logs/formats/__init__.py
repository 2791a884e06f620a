"""Binary files and spreadsheets. Each is written out as a text table, so that one reader checks every log."""
