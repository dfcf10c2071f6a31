"""What `doctor`, `inspect` and `bench` find out."""
