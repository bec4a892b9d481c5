"""What every request passes through: the gate, the visit, the frame of a page, and failures."""
