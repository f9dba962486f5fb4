"""The values of the `method` setting, one file each."""
