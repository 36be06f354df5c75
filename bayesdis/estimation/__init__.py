"""The statistical models. In each, the twin and the model both rest on the data."""
