"""W. P. May (2018), a charge and discharge monitor for lead-acid batteries."""
