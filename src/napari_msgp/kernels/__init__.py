"""The hot loops, and every line of numba and LLVM. Each is a faster copy of something readable."""
