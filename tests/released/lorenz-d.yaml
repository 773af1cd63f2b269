# The paper's setting D: zeta takes both signs, and so does the coefficient.
name: Lorenz system, setting D
equations:
  x: zeta*(y - x)
  y: (rho + 1)*x - y - x*z
  z: x*y - theta*z
parameters:
  zeta: Beta(2, 5, low=-0.5, high=0.5)
  theta: Gamma(8, rate=1)
bifurcation:
  parameter: rho
  kind: pitchfork
