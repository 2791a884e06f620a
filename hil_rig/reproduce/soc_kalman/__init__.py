"""C. L. Remes (2016), a lithium cell model and three Kalman estimators of its state of charge."""
