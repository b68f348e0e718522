"""Facts, actions, plans and kernels, and the PDDL they come from."""
