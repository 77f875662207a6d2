"""What each part of the default model gains: the same fits, with that part switched off."""
