"""The named terms that a group model is a list of. `base` says what each must provide."""
