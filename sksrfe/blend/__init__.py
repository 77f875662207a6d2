"""The default model: a few kinds of surrogate, and the rule that weighs them."""
