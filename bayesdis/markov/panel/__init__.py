"""The compiled likelihood of people seen at visits."""
