"""What a step costs in qubits, gates and oracle calls, and what a whole run costs on a device."""
