"""Region files, model files, slots and directories, as frozen typed objects."""
