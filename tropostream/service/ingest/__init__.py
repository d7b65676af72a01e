"""From the broker and from folders into the journal, or among the dead letters."""
