"""Boolean logic, compiled once and then evaluated exactly."""
