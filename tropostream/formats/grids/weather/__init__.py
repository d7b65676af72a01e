"""Weather-model files: their readers, and the folder in which they arrive."""
