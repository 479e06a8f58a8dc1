"""Users' files: decoding `text`, `writing` without losing the old file, CSV and TOML."""
