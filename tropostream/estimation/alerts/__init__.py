"""Alert rules, and the state that turns their verdicts into alerts."""
