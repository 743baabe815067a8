"""What knows nothing of feeders: errors, size caps, files, child processes and the compiler."""
