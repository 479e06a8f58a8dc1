"""Reading and writing the user's files.

- `text` reads a text file, whatever encoding it was saved in.
- `spreadsheets` reads CSV, and escapes text that a spreadsheet would take for a formula.
- `toml_files` reads settings from TOML.
- `writing` checks early that a file can be written, and replaces it without risk to the old one.
"""
