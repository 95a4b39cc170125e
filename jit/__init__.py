"""How loops are compiled with numba, and how their machine code is cached. No formulas."""
