"""Files in, problems out; results in, files out."""
