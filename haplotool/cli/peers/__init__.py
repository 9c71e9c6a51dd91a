"""Other tools' command lines, translated into our own."""
