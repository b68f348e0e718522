"""The control, planning and execution agents: state machines that do no I/O of their own."""
