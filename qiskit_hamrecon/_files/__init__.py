"""Reading and writing files. Nothing is unpickled or evaluated."""
