"""The recipe schema, and the compiler that binds a recipe to a cell and a bench."""
