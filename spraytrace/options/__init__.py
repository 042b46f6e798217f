"""Every option, with its default and its help. It imports nothing heavy, so --help is quick."""
