"""The storage directory: the journal, the results, the outbox, their retention and backup."""
