"""W. M. Panisson (2023), a high-current cycler for one lithium cell."""
