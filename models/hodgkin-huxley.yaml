# The Hodgkin-Huxley axon: firing sets in abruptly, and the current at which it does is uncertain.
name: Hodgkin-Huxley axon
equations:
  V: J - gNa*m^3*h*(V - 115) - gK*n^4*(V + 12) - 0.3*(V - 10.613)
  m: alpha_m*(1 - m) - 4*exp(-V/18)*m
  n: alpha_n*(1 - n) - 0.125*exp(-V/80)*n
  h: 0.07*exp(-V/20)*(1 - h) - h/(exp((30 - V)/10) + 1)
definitions:
  alpha_m: 0.1*(25 - V)/(exp((25 - V)/10) - 1)
  alpha_n: 0.01*(10 - V)/(exp((10 - V)/10) - 1)
parameters:
  gNa: Uniform(108, 132)
  gK: Uniform(32, 40)
bifurcation:
  parameter: J
  range: [0, 50]
