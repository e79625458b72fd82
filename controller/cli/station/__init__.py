"""What `size`, `admit` and `plan` share: their flags, their search process and their output."""
