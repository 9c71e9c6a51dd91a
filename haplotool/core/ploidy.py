"""The limit on ploidy, apart from numpy so that options can name it."""

MAX_PLOIDY = 8
