"""A reader for each format. To add one, write its module and list it in ``registry``."""
