"""How heavy a tail is: from the equations, for the simulator and the solver, and from a sample."""
