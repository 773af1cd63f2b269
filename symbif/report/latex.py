import sympy as sp
def law_latex(law,f): return sp.latex(law.density())
