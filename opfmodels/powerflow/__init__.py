"""The power flow: the state that the file's settings lead to."""
