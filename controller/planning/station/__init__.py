"""The station of chapters 3 to 5: requests, chargers of set powers, schedules and their check."""
