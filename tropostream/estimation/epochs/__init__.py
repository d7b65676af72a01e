"""Epochs: which one a message belongs to, when it closes, and its messages sorted for the stages."""
