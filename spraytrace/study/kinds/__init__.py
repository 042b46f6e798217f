"""The kinds of stage in a study. To add one, write its module and list it in ``registry``."""
