"""Bad data out: faulty met sensors, stray slants and stations that disagree with their neighbours."""
