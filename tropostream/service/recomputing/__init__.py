"""Past epochs computed again, beside a daemon or without one."""
