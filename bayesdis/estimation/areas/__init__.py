"""All the areas of a table by age in one model, so that each borrows strength from the others."""
