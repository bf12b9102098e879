"""Problems, certificates, data, and the compiler from Pyomo models to matrices."""
