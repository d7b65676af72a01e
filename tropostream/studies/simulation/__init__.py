"""A simulated network whose truth is known. It shares no grid and no ray with the filters."""
