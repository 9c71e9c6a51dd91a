"""How each read group was made, and what that says about which of its reads belong together."""
