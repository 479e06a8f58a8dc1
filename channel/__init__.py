"""The quantum channel: back ends, the store of copies and its service."""
