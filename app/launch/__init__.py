"""Preparing a job and starting it: in this process, on local workers or on Dask."""
