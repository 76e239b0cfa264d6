"""Arrays and problems, read from files as people save them."""
