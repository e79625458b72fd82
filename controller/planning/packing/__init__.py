"""What sizing, admission and day-ahead plans share: fitting charging slots under a grid limit."""
