"""Smaller schemes from a larger one, by passing to a subquotient of each axis.

Write a scheme as ``tr(ABC) = sum_r f_r(A) g_r(B) h_r(C)``. An axis carries the
columns of one matrix, say A, and the rows of the next, B. It loses a dimension by a *cut*:

* a row cut keeps only the B with ``eta B = 0``. Then A may gain ``x eta`` for any column x;
* a column cut keeps only the A with ``A xi = 0``. Then B may gain ``xi y`` for any row y.

The entries of x and y are *free variables*: any linear forms in the smaller matrix will do. Each
is fixed by one *condition*, a linear equation that makes a factor vanish or makes two factors
equal up to sign. Products with a zero factor are dropped, and those that share two factors merge.
Last come the *transfers*, row operations ``f_r += c f_s`` that follow a linear dependency among
the products ``g_r h_r``, and so keep the sum while more factors vanish.

An oblique projection along (alpha, beta) is the row cut beta with x spent on ``A alpha = 0``.
Every other x is a linear dependency among the products ``g_r h_r`` of that projection, so
choosing the conditions also does the pivot exchange that merges dependent products. Both are
described in heht24-cyber/fmm-oblique-records (H. He, 2026).
"""
