# Setting E of the paper's supplement: D with a power law for theta, which cannot change the sign.
name: Lorenz system, setting E
equations:
  x: zeta*(y - x)
  y: (rho + 1)*x - y - x*z
  z: x*y - theta*z
parameters:
  zeta: Beta(2, 5, low=-0.5, high=0.5)
  theta: Power(5.5, 0.5)
bifurcation:
  parameter: rho
  kind: pitchfork
