"""Reading a Dask frame: what is learnt over all partitions, a sample, and each partition."""
