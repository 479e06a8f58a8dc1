"""Alice: the encoders, codebook files and her service."""
