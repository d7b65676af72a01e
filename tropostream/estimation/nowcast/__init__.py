"""PWV for the next three hours, from the way that its pattern has been moving."""
