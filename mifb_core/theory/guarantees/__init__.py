"""What is guaranteed, on every problem of a class and from every start."""
