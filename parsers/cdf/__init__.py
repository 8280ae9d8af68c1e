"""The IEEE Common Data Format."""
