"""Goals, and the mathematics that a sampler and a fitted model share in pursuing them."""
