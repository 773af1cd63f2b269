# The paper's setting B: a symmetric Beta for zeta.
name: Lorenz system, setting B
equations:
  x: zeta*(y - x)
  y: (rho + 1)*x - y - x*z
  z: x*y - theta*z
parameters:
  zeta: Beta(2, 2)
  theta: Gamma(8, rate=1)
bifurcation:
  parameter: rho
  kind: pitchfork
