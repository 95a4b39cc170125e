"""The monograph's numerical studies, run on the same code as the monitors."""
