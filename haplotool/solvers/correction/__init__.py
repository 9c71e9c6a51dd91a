"""The models that flip entries: MEC, MEC/GI, WMLF and WMLF/GS."""
