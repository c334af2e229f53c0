"""A log density and its gradient as a tape: a list of array steps that one compiled function runs.

Compiling a PyTensor graph takes half a minute for each form of model. Recording it as a tape takes
milliseconds, and the function that runs tapes is compiled once on each machine.

- `recording` walks the graph. Parts that depend on the data alone are computed then and there.
- `steps` lays out what is left as linear maps and elementwise functions.
- `kernel` runs the steps forwards for the density, and backwards for the gradient.
- `verification` checks the result against the graph, from the centre to the tails.
- `elementary` has the kernel's exp, log and log gamma, and `machine_code` compiles both.
"""
