"""Reading the tables of one Zeus21 run, and checking that each means what we take it to mean."""
