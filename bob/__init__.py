"""Bob: filtering, decoding, query planning and his service."""
