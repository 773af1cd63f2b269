"""The families of distributions as data, and the joint law of the inputs."""
