"""What the work needs of the machine: errors, compiling, threads, memory, joblib and Dask."""
