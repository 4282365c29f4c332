"""What all kernels are built from: compiling and caching, records and vectors."""
