"""The papers' mathematics: a likelihood or an integral in, a closed form out.

Each module that has a list ``FORMULAS`` is found by ``make kernels``. This package is not
installed.
"""
