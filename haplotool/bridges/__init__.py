"""What joins finished blocks: a module or folder per source of links, and one routine that orients the blocks."""
