"""SINEX_TRO, the troposphere format of the IGS."""
