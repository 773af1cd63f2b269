# A Morris-Lecar neuron: no formula for the Hopf point, and both outcomes are likely.
name: Morris-Lecar neuron
equations:
  V: (I - 2*(V + 60) - gCa*m*(V - 120) - 8*w*(V + 84))/20
  w: phi*cosh((V - 2)/60)*((1 + tanh((V - 2)/30))/2 - w)
definitions:
  m: (1 + tanh((V + 1.2)/18))/2
parameters:
  gCa: Uniform(4.2, 4.6)
  phi: Uniform(0.2, 0.33)
bifurcation:
  parameter: I
  kind: hopf
  near: {V: -14, w: 0.25, I: 120}
