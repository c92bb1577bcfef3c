"""Where a model becomes states, transitions and velocities, and the solvers that need nothing more.

`bonds` builds a `chain` from a model. With one phase that is a process of birth and death, which has quicker solvers of
its own, most of them in `jump`. The others here take any chain.
"""
