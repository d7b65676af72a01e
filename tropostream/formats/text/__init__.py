"""The machinery that readers share: encodings, compression, tables, dates and units."""
