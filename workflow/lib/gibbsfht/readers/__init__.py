"""Users' own sample files. Nothing is ever unpickled."""
