"""Reading and writing tables of numbers, in the forms that people and programs save them."""
