"""Where the receivers should stand: what a network can see, and what each site adds."""
