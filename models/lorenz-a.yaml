# The paper's setting A: the Lorenz pitchfork with a uniform zeta.
name: Lorenz system, setting A
equations:
  x: zeta*(y - x)
  y: (rho + 1)*x - y - x*z
  z: x*y - theta*z
parameters:
  zeta: Uniform(4, 6)
  theta: Gamma(8, rate=1)
bifurcation:
  parameter: rho
  kind: pitchfork
