"""Problems, programs, certificates and solutions: what every other folder speaks in."""
