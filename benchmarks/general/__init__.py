"""General nonlinear problems with known answers, and a judge of what solvers say about them."""
