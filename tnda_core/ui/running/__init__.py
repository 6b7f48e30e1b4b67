"""Starting runs, watching them and listing them."""
