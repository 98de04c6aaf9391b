"""Works out a configuration from untouched files, for `spillnet fit`."""
