"""Reading and writing scheme files, through the installed importers and exporters."""
