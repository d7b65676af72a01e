"""What is believed of the air before any observation: a climatology or a weather model."""
