"""Compiled recursions, with analytic derivatives. Import them where they are used: Numba is slow
to load, and each is compiled on its first call and then read from the disk.

They are written as plain loops, because array expressions take Numba far longer to compile.
"""
