"""C. L. Remes (2016), a two-switch forward charger under cascaded LQG control."""
