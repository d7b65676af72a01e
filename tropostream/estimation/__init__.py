"""From epochs of messages to estimates. Nothing here has a clock, a socket or a file."""
