"""What `picycler tune` does: margins from the model, steps on the plant, and the measured loop gain."""
