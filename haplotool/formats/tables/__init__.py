"""Small text files: pedigrees, fragments, lists and matrices."""
