"""Procedures made of several solves. `procedure.conduct` combines them."""
