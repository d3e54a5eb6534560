"""What is to be solved: the operators, the priors, the data's errors and the conventions."""
