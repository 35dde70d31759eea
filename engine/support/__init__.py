"""What every layer uses: errors, files, caches, text tables, subprocesses and Dask."""
