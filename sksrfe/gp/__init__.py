"""One Gaussian process on arrays: its kernel, priors, likelihood, sampler and posterior."""
