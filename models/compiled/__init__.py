"""What kernels share: special functions, a cluster's statistics, and lists of partitions."""
