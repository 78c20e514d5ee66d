"""The results of a fit to a Dask frame. Each partition goes to the code that runs in memory."""
