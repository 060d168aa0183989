"""Where all lanes are listed, the control flow between kernels, as code that numba can compile."""
