"""Files, hashes, caches, processes and progress bars. Nothing here knows of matrices."""
